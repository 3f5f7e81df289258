package main

import (
	"bytes"
	"context"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/load"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/product"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/report"
	"github.com/heimdall-pdp/heimdall/soap"
)

const (
	signedCallers = 16
	// signedRate is how many calls a sample has for each second of a burst.
	signedRate = 800
)

// signedRow compares the server's CPU time for a signed callout with the RSA
// that no server can avoid. Both sides keep every core busy, since a core is
// slower while its sibling works.
func signedRow(ctx context.Context, s *suite) error {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	binary, err := s.binary()
	if err != nil {
		return err
	}
	server, container, err := binary.ServeSigned(ctx, s.dir, calloutRoute.policy)
	if err != nil {
		return err
	}
	defer server.Stop()
	if err := sendOpening(server); err != nil {
		return err
	}
	callers := make([]load.Caller, signedCallers)
	for i := range callers {
		if callers[i], err = signedCaller(ctx, server, container, i); err != nil {
			return err
		}
	}
	each := int(s.burst.Seconds() * signedRate / signedCallers)
	times, err := measure.Medians(ctx, s.rounds,
		func() (measure.Seconds, error) { return serverTime(ctx, server, callers, each) },
		func() (measure.Seconds, error) { return rsaTime(container.Key, each) })
	if err != nil {
		return err
	}
	s.Compare(report.Comparison{
		Name: "A signed callout, durable, 16 callers, in CPU time of PEP and PDP, against one RSA-2048 verification and one signature",
		A:    report.Time(times[0]), B: report.Time(times[1]), Target: report.AtMost(1.5),
	})
	return nil
}

// signedCaller makes calls that have nothing but their signature to be known by.
func signedCaller(ctx context.Context, server product.Server, signer soap.Signer, i int) (load.Caller, error) {
	conn, err := load.Dial(server.Address)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	next := calloutRoute.bodies(i)
	return func() (load.Call, error) {
		body, refused, err := next()
		if err != nil {
			return load.Call{}, err
		}
		message, err := soap.Read(bytes.NewReader(body), soap.ReadOptions{})
		if err != nil {
			return load.Call{}, err
		}
		if err := message.Sign(signer, time.Now()); err != nil {
			return load.Call{}, err
		}
		request := load.Post(calloutRoute.path, calloutRoute.contentType, "", message.Bytes())
		return load.Call{Refused: refused, Send: func() (bool, error) {
			answer, err := conn.Do(request)
			if err != nil {
				return false, err
			}
			if !bytes.Contains(answer, []byte("SignatureValue>")) {
				return false, fmt.Errorf("the answer is not signed: %s", answer)
			}
			return calloutRoute.verdict(answer)
		}}, nil
	}, nil
}

// serverTime returns the server's CPU time for one call. They are all signed first.
func serverTime(ctx context.Context, server product.Server, callers []load.Caller, each int) (measure.Seconds, error) {
	calls := make([][]load.Call, len(callers))
	err := inParallel(each, func(i, _ int) error {
		call, err := callers[i]()
		calls[i] = append(calls[i], call)
		return err
	})
	if err != nil {
		return 0, err
	}
	pids, err := server.Processes(ctx)
	if err != nil {
		return 0, err
	}
	total, err := measure.ProcessCPU(pids, func() error {
		return inParallel(each, func(i, turn int) error { return calls[i][turn].Do() })
	})
	return total / measure.Seconds(signedCallers*each), err
}

// rsaTime returns the CPU time of one signature and one verification.
func rsaTime(key crypto.Signer, each int) (measure.Seconds, error) {
	public, isRSA := key.Public().(*rsa.PublicKey)
	if !isRSA || public.N.BitLen() != 2048 {
		return 0, errors.New("the key is not RSA-2048")
	}
	total, err := measure.CPU(func() error {
		return inParallel(each, func(i, turn int) error {
			sum := sha256.Sum256([]byte{byte(i), byte(turn)})
			signature, err := key.Sign(rand.Reader, sum[:], crypto.SHA256)
			return errors.Join(err, rsa.VerifyPKCS1v15(public, crypto.SHA256, sum[:], signature))
		})
	})
	return total / measure.Seconds(signedCallers*each), err
}

func inParallel(turns int, work func(caller, turn int) error) error {
	var group errgroup.Group
	for caller := range signedCallers {
		group.Go(func() (err error) {
			for turn := 0; turn < turns && err == nil; turn++ {
				err = work(caller, turn)
			}
			return err
		})
	}
	return group.Wait()
}
