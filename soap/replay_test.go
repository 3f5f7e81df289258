package soap_test

import (
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/soap"
)

func TestFreshness(t *testing.T) {
	const second, minute = time.Second, time.Minute
	for _, test := range []struct {
		name   string
		change func(draft)
		last   time.Duration
	}{
		{"five minutes", func(draft) {}, 6 * minute},
		{"another zone", setText("Expires", "2026-03-01T13:02:00.000+01:00"), 3 * minute},
		{"no Expires", func(d draft) { d.remove("Expires") }, 11 * minute},
		{"a year", setText("Expires", "2027-03-01T12:00:00Z"), 11 * minute},
	} {
		t.Run(test.name, func(t *testing.T) {
			message := changed(t, true, test.change)
			at := func(d time.Duration) *soap.Verifier { return verifierAt(noon.Add(d), soap.VerifierOptions{}) }
			wantFault(t, at(-minute-second), message, soap.CodeMessageExpired, "check both clocks")
			wantProof(t, at(-minute), message)
			wantProof(t, at(test.last), message)
			wantFault(t, at(test.last+second), message, soap.CodeMessageExpired, "expired at")
		})
	}
	v := verifierAt(noon, soap.VerifierOptions{})
	wantFault(t, v, changed(t, true, setText("Created", "2026-03-01T12:00:00")), soap.CodeInvalidSecurity, "not a time")
	wantFault(t, v, changed(t, true, setText("Expires", "")), soap.CodeInvalidSecurity, "not a time")
	wantFault(t, v, changed(t, true, setText("Expires", "2026-03-01T11:59:59Z")), soap.CodeInvalidSecurity, "before Created")
}

func TestReplays(t *testing.T) {
	now := noon
	v := soap.NewVerifier(soap.VerifierOptions{Now: func() time.Time { return now }, ReplayCapacity: 2})
	fresh := func() string { return signed(t, destroy(soap.Addressing2004), alice(), now) }

	first, stranger := fresh(), errors.New("a stranger")
	for _, message := range []string{first, fresh(), fresh()} {
		if _, err := v.Verify(read(t, message, secured), func(soap.Proof) error { return stranger }); !errors.Is(err, stranger) {
			t.Fatalf("got %v", err)
		}
	}
	wantProof(t, v, first)
	wantProof(t, v, fresh())
	respelled := strings.Replace(first, "<ds:SignatureValue>", "<!-- again --><ds:SignatureValue>\n", 1)
	for _, age := range []time.Duration{0, 6 * time.Minute} {
		now = noon.Add(age)
		wantFault(t, v, first, soap.CodeInvalidSecurity, "replay")
		wantFault(t, v, respelled, soap.CodeInvalidSecurity, "replay")
		wantFault(t, v, fresh(), soap.CodeServer, "cache is full")
	}
	now = now.Add(time.Second)
	wantProof(t, v, fresh())

	now = noon.Add(time.Minute) // the clock is set back
	wantFault(t, v, first, soap.CodeMessageExpired, "too old")
	wantProof(t, v, fresh())
}

func TestOneOfManyCopiesPasses(t *testing.T) {
	v, message := verifierAt(noon, soap.VerifierOptions{}), signed(t, destroy(soap.Addressing2004), alice(), noon)
	var passed atomic.Int32
	var group sync.WaitGroup
	for range 16 {
		group.Go(func() {
			if _, err := verify(v, message); err == nil {
				passed.Add(1)
			}
		})
	}
	if group.Wait(); passed.Load() != 1 {
		t.Errorf("%d passed", passed.Load())
	}
}

func TestUniqueMessageIDs(t *testing.T) {
	e := destroy(soap.Addressing2004)
	lenient, strict := verifierAt(noon, soap.VerifierOptions{}), verifierAt(noon, soap.VerifierOptions{UniqueMessageIDs: true})
	wantProof(t, lenient, signed(t, e, alice(), noon))
	wantProof(t, lenient, signed(t, e, alice(), noon))
	wantProof(t, strict, signed(t, e, alice(), noon))
	wantFault(t, strict, signed(t, e, alice(), noon), soap.CodeInvalidSecurity, "replay")
	wantProof(t, strict, signed(t, e, proxy(), noon))
}
