package soap

import (
	"cmp"
	"crypto"
	"crypto/x509"
	"slices"
	"time"

	"github.com/beevik/etree"
)

// ErrUnsecured is the error for a message with neither a signature nor a UsernameToken.
var ErrUnsecured error = &messageError{CodeInvalidSecurity, "the message has no WS-Security signature or UsernameToken"}

// VerifierOptions say what a [Verifier] takes. The zero value is the strictest.
type VerifierOptions struct {
	// AllowSHA1 takes signatures and digests with SHA-1, the only ones that GT 4.0 makes.
	AllowSHA1 bool
	// AllowNoTimestamp takes a signed message without a Timestamp, as a reply
	// may be. Such a message can be replayed once it is forgotten, after ten minutes.
	AllowNoTimestamp bool
	// UniqueMessageIDs refuses, as GT4 does, a signer's second fresh message
	// with one MessageID, even if it was signed anew.
	UniqueMessageIDs bool
	// MustSign are the headers that a signature must cover if they are there,
	// beside those of WS-Addressing and its reference parameters.
	MustSign []Name
	// Certificates are those that a message may name by issuer and serial number.
	Certificates []*x509.Certificate
	// Password returns a user's password. If it is nil, no UsernameToken passes.
	Password func(user string) (password string, known bool)
	// Now is time.Now if nil.
	Now func() time.Time
	// Skew is by how much the sender's clock may differ: a minute if zero.
	Skew time.Duration
	// ReplayCapacity is how many fresh messages are remembered: 2^20 if zero,
	// at some 50 bytes each. Further ones get a Server fault.
	ReplayCapacity int
}

// Verifier checks the Security header of messages. It is safe for concurrent use.
// What it remembers against replays is in memory only.
type Verifier struct {
	options VerifierOptions
	replays replayCache
	tokens  tokenCache
}

// NewVerifier returns a Verifier that has seen no message.
func NewVerifier(options VerifierOptions) *Verifier {
	if options.Now == nil {
		options.Now = time.Now
	}
	options.Skew = cmp.Or(options.Skew, time.Minute)
	return &Verifier{
		options: options,
		replays: replayCache{capacity: cmp.Or(options.ReplayCapacity, 1<<20), until: map[fingerprint]int64{}},
		tokens:  tokenCache{chains: map[binaryToken][]*x509.Certificate{}},
	}
}

// Proof says who sent a message: it has a Chain or a Username, never both.
type Proof struct {
	// Chain starts with the certificate whose key signed the message. Nothing
	// else about it has been checked. The certificates must not be changed.
	Chain []*x509.Certificate
	// Hash is that of the signature.
	Hash crypto.Hash
	// Signed names the headers that the signature covers, beside the Body.
	Signed []Name
	// Username is the user whose password came with a message that is not signed.
	Username string
}

// claim is a proof that has yet to be accepted, and to be told from a replay.
type claim struct {
	proof    Proof
	mark     []byte // nil for a password in the clear, which anyone who can replay it knows
	deadline time.Time
	signer   candidate
	signed   []*etree.Element
}

// Verify checks a message's signature, or else its UsernameToken, and then asks
// accept whether the sender is to be trusted: anyone can make a certificate.
// Only then is the message remembered, so strangers cannot fill the replay cache.
// An error of accept is returned as it is; [FaultFor] knows the codes of the others.
//
// Once a signature has passed, [Envelope.Header] gives out signed headers only.
// Exclusive canonicalization does not cover the declaration of a prefix that
// only a text uses, so the namespace of such a QName is not signed.
func (v *Verifier) Verify(e *Envelope, accept func(Proof) error) (Proof, error) {
	security, err := readSecurity(e)
	if err != nil {
		return Proof{}, err
	}
	now := v.options.Now()
	deadline := now.Add(maxAge)
	if security.timestamp != nil {
		if deadline, err = checkFresh(security.timestamp, now, v.options.Skew); err != nil {
			return Proof{}, err
		}
	}
	var c claim
	if security.signature != nil {
		c, err = v.checkSignature(e, security)
		c.deadline = deadline
	} else {
		c, err = v.checkUsername(security.username, now)
	}
	if err != nil {
		return Proof{}, err
	}
	if err := accept(c.proof); err != nil {
		return Proof{}, err
	}
	if c.mark != nil {
		if err := v.replays.admit(c.mark, c.deadline, now); err != nil {
			return Proof{}, err
		}
	}
	v.tokens.put(c.signer.parsed, c.signer.chain)
	e.signed = c.signed
	return c.proof, nil
}

// securityHeader is a wsse:Security, with those of its children that it has.
type securityHeader struct{ el, timestamp, signature, username *etree.Element }

func readSecurity(e *Envelope) (s securityHeader, err error) {
	if e.header == nil {
		return s, ErrUnsecured
	}
	switch ours := slices.DeleteFunc(Children(e.header, SecurityHeader), forAnotherActor); len(ours) {
	case 0:
		return s, ErrUnsecured
	case 1:
		s.el = ours[0]
	default:
		return s, refuse(CodeInvalidSecurity, e.header, "Security occurs %d times, and may occur once", len(ours))
	}
	for el := range s.el.ChildElementsSeq() {
		var slot **etree.Element
		switch name := NameOf(el); name {
		case wsu.Name("Timestamp"):
			slot = &s.timestamp
		case ds.Name("Signature"):
			slot = &s.signature
		case wsse.Name("UsernameToken"):
			slot = &s.username
		case wsse.Name("BinarySecurityToken"):
			continue
		default:
			return s, refuse(CodeUnsupportedSecurityToken, el, "%s is not supported; sign the message with an X.509 certificate, and do not encrypt it", name)
		}
		if *slot != nil {
			return s, refuse(CodeInvalidSecurity, s.el, "%s may occur once", el.Tag)
		}
		*slot = el
	}
	if s.signature == nil && s.username == nil {
		return s, ErrUnsecured
	}
	return s, nil
}

func (v *Verifier) checkSignature(e *Envelope, security securityHeader) (c claim, err error) {
	ids := map[string]*etree.Element{}
	if err := indexIDs(e.root, ids); err != nil {
		return c, err
	}
	s, err := v.readSignature(security.signature, ids)
	if err != nil {
		return c, err
	}
	if err := v.checkCoverage(e, security, s); err != nil {
		return c, err
	}
	candidates, err := v.findSigners(s.keyInfo, ids)
	if err != nil {
		return c, err
	}
	if c.signer, err = s.check(candidates); err != nil {
		return c, err
	}
	c.proof = Proof{Chain: c.signer.chain, Hash: s.info.hash}
	for _, part := range s.references {
		c.signed = append(c.signed, part.el)
		if part.el.Parent() == e.header {
			c.proof.Signed = append(c.proof.Signed, NameOf(part.el))
		}
	}
	// One key has only one valid signature for a SignedInfo.
	c.mark = s.info.value
	if id := e.addressing.MessageID; v.options.UniqueMessageIDs && id != "" {
		c.mark = slices.Concat(c.signer.chain[0].RawSubjectPublicKeyInfo, []byte(id))
	}
	return c, nil
}

// checkCoverage compares nodes, not names or ids: whatever the message's reader
// will use is signed, and nothing that is signed was moved out of its sight.
func (v *Verifier) checkCoverage(e *Envelope, security securityHeader, s signature) error {
	if !s.covers(e.body) {
		return refuse(CodeInvalidSecurity, e.body, "the signature does not cover the Body")
	}
	switch {
	case security.timestamp == nil && !v.options.AllowNoTimestamp:
		return refuse(CodeInvalidSecurity, security.el, "a signed Timestamp is needed, to tell the message from a replay")
	case security.timestamp != nil && !s.covers(security.timestamp):
		return refuse(CodeInvalidSecurity, security.timestamp, "the signature does not cover the Timestamp")
	}
	for el := range e.header.ChildElementsSeq() {
		name := NameOf(el)
		_, isParameter := Attr(el, isReferenceParameter)
		if (isAddressing(name) || isParameter || slices.Contains(v.options.MustSign, name)) && !s.covers(el) {
			return unsignedHeader(el)
		}
	}
	for _, part := range s.references {
		switch parent := part.el.Parent(); {
		case part.el == e.body:
		case parent == security.el && part.el != security.signature:
		case parent == e.header && !isDisplaced(part.el):
		default:
			return refuse(CodeInvalidSecurity, part.el, "this is signed, and is not the Body, a header, or a token or Timestamp in the Security header")
		}
	}
	return nil
}

// isDisplaced reports whether a header belongs elsewhere in a message. A signer
// signs the reference properties that others chose, so one of those may have
// taken the place of its Body or Timestamp.
func isDisplaced(header *etree.Element) bool {
	space := NameOf(header).Space
	return space == env.URI || space == wsse.URI || space == wsu.URI
}

func unsignedHeader(el *etree.Element) error {
	return refuse(CodeInvalidSecurity, el, "the signature does not cover the header %s", NameOf(el))
}
