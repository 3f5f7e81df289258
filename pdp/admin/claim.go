package admin

// Claim asks, on a node of a cluster, whether to make an attempt at an action now.
// A grant lasts until the attempt is reported, or the node falls silent.
var Claim = Call[ClaimQuery, ClaimAnswer]{"claim"}

// ClaimQuery names an action of the outbox.
type ClaimQuery struct {
	Action uint64 `json:"action"`
	// Unable means that the node could only report it as unsupported, which it
	// may once every node has said so.
	Unable bool `json:"unable"`
}

// ClaimAnswer is what the node is to do.
type ClaimAnswer string

// The answers.
const (
	Granted ClaimAnswer = "granted"
	// Later means that another node has the action, or may yet take it.
	Later ClaimAnswer = "later"
	// Settled means that it has had a final result.
	Settled ClaimAnswer = "settled"
)
