package caller

import (
	"crypto"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
)

// anyAge is a skew under which no message is stale.
const anyAge = 100 * 365 * 24 * time.Hour

// These match in any namespace, so they find whatever a Verifier would use.
var (
	signaturePath = etree.MustCompilePath("../../Header/Security/Signature")
	passwordPath  = etree.MustCompilePath("../../Header/Security/UsernameToken")
)

// Sender is who sent a SOAP message.
type Sender struct {
	Principal
	// Hash is the one to sign the reply with, or zero if the message was not signed.
	Hash crypto.Hash
}

// IdentifyMessage is like Identify, but a message's signature or password counts
// too, and so does a trusted address. The message is nil if it could not be read.
//
// A message is remembered against replays only if admit lets its sender in. An
// error that is neither admit's nor one of this package's is the message's fault.
func (g *Gate) IdentifyMessage(r *http.Request, message *soap.Envelope, admit func(Principal) error) (sender Sender, err error) {
	bearer, err := g.byToken(r)
	if err != nil {
		return sender, err
	}
	peer, err := g.byTLS(r)
	if err != nil {
		return sender, err
	}
	settle := func(author claim) (err error) {
		if sender.Principal, err = first(bearer, author, peer, claimOf(g.config.Callers.trusting(peerOf(r)))); err != nil {
			return err
		}
		return admit(sender.Principal)
	}
	signed, hasPassword := has(message, signaturePath), has(message, passwordPath)
	switch {
	case hasPassword && g.exposed(r):
		err = ErrCleartext
	case signed && g.config.Trust == nil:
		if err = settle(claim{}); err == nil {
			sender.Hash, err = g.checkIntact(message)
		} else if errors.Is(err, ErrAnonymous) {
			err = fmt.Errorf("%w, or have the operator set ca_dir, without which a signature proves nothing", err)
		}
	case signed || hasPassword:
		var proof soap.Proof
		proof, err = g.verifier.Verify(message, func(proof soap.Proof) error {
			author, err := g.byProof(proof)
			if err != nil {
				return err
			}
			return settle(author)
		})
		if sender.Hash = proof.Hash; err != nil && !g.config.AllowSHA1 && soap.FaultFor(err).Code == soap.CodeUnsupportedAlgorithm {
			err = fmt.Errorf("%w (GT 4.0 needs the setting allow_sha1)", err)
		}
	default:
		if err = settle(claim{}); errors.Is(err, ErrAnonymous) {
			err = fmt.Errorf("%w, sign the message, or trust the address %s for a container", err, peerOf(r))
		}
	}
	return sender, err
}

func has(message *soap.Envelope, path etree.Path) bool {
	return message != nil && message.Payload().FindElementPath(path) != nil
}

func (g *Gate) byProof(proof soap.Proof) (claim, error) {
	if proof.Chain == nil {
		return claimOf(g.config.Callers.Named(proof.Username)), nil
	}
	c, err := g.byChain(proof.Chain)
	if err != nil {
		return c, &soap.Fault{Code: soap.CodeFailedAuthentication, Reason: "the signer's certificate is refused: " + err.Error()}
	}
	return c, nil
}

var errNoOneVouches = errors.New("no authority is configured")

// checkIntact is for a signature that no authority can vouch for, from a caller
// who is known otherwise. Nothing rests on it, so neither its age nor its form
// matters. But one that does not match tells that the message was changed.
func (g *Gate) checkIntact(message *soap.Envelope) (crypto.Hash, error) {
	hash := crypto.SHA256
	_, err := g.intact.Verify(message, func(proof soap.Proof) error {
		if proof.Hash != crypto.SHA1 || g.config.AllowSHA1 {
			hash = proof.Hash
		}
		return errNoOneVouches // which keeps the message out of the replay cache
	})
	if soap.FaultFor(err).Code == soap.CodeFailedCheck {
		return 0, err
	}
	return hash, nil
}
