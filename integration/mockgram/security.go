package mockgram

import (
	"crypto"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

// Security is GSI Secure Message, as a stock container has it.
type Security struct {
	// Credential signs all that the container sends, but for faults.
	Credential gsi.Credential
	Trust      *gsi.Trust
	// Heimdall is the DN that must sign the answers to callouts and job events.
	Heimdall string
	// Operators are the DNs that may destroy, query and subscribe to any job.
	Operators []string
	// SHA1 signs with SHA-1, as GT 4.0 does. It is accepted in any case.
	SHA1 bool
}

type guard struct {
	Security
	signer         soap.Signer
	calls, answers *soap.Verifier
}

func newGuard(s Security) (*guard, error) {
	if s.Trust == nil || s.Credential.Key == nil || s.Heimdall == "" {
		return nil, errors.New("a container that signs needs a credential, trusted authorities and Heimdall's DN")
	}
	g := &guard{
		Security: s,
		signer:   soap.Signer{Chain: s.Credential.Chain, Key: s.Credential.Key},
		calls: soap.NewVerifier(soap.VerifierOptions{
			AllowSHA1: true, UniqueMessageIDs: true, MustSign: []soap.Name{wsdl.ResourceIDElement.Name(), wsdl.ResourceID42Element.Name()},
		}),
		answers: soap.NewVerifier(soap.VerifierOptions{AllowSHA1: true, AllowNoTimestamp: true}),
	}
	if s.SHA1 {
		g.signer.Hash = crypto.SHA1
	}
	return g, nil
}

func (g *guard) signerOf(verifier *soap.Verifier, message *soap.Envelope) (signer gsi.Identity, err error) {
	_, err = verifier.Verify(message, func(proof soap.Proof) (err error) {
		if signer, err = g.Trust.Verify(proof.Chain, time.Now()); err == nil && signer.Independent {
			return errors.New("an independent proxy speaks for nobody")
		}
		return err
	})
	return signer, err
}

func (g *guard) authenticate(r *call) error {
	if header, _ := r.envelope.Header(soap.SecurityHeader); header != nil { // Verify refuses a second one
		if err := checkQuirks(header); err != nil {
			return err
		}
	}
	signer, err := g.signerOf(g.calls, r.envelope)
	r.caller, r.limited = signer.DN, signer.Limited
	return err
}

// checkQuirks refuses what the standard allows but GT 4.0 cannot read.
func checkQuirks(security *etree.Element) error {
	for _, instant := range security.FindElements("Timestamp/*") {
		if strings.Contains(instant.Text(), ".") {
			return fmt.Errorf("the Timestamp's %s has fractional seconds", instant.Tag)
		}
	}
	if reference := security.FindElement(".//SecurityTokenReference"); reference != nil && reference.Text() != "" {
		return errors.New("SecurityTokenReference has text before its Reference")
	}
	return nil
}

func (g *guard) checkAnswer(answer *soap.Envelope) error {
	signer, err := g.signerOf(g.answers, answer)
	if err == nil && signer.DN != gsi.Normalize(g.Heimdall) {
		return fmt.Errorf("it is signed by %s, not by %s", signer.DN, g.Heimdall)
	}
	return err
}

func (g *guard) admits(caller, owner string) bool {
	return caller == owner || slices.ContainsFunc(g.Operators, func(dn string) bool { return gsi.Normalize(dn) == caller })
}
