package executor

import (
	"maps"
	"sync"
)

// claims keeps a new subscription, which delivers all pending actions again,
// from starting one that is under way or has just been settled.
type claims struct {
	mu   sync.Mutex
	byID map[uint64]claim
}

type claim uint8

const (
	delivered claim = iota + 1 // under way; this subscription will not bring it again
	expected                   // under way; this subscription may yet bring it
	settled                    // finished, but this subscription may yet bring it
)

// resubscribe must be called before each subscription.
func (c *claims) resubscribe() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.byID == nil {
		c.byID = map[uint64]claim{}
	}
	maps.DeleteFunc(c.byID, func(_ uint64, state claim) bool { return state == settled })
	for id := range c.byID {
		c.byID[id] = expected
	}
}

// take reports whether a delivered action is to be started.
func (c *claims) take(id uint64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	state, known := c.byID[id]
	if state == settled {
		delete(c.byID, id)
	} else {
		c.byID[id] = delivered
	}
	return !known
}

func (c *claims) release(id uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.byID[id] == expected {
		c.byID[id] = settled
	} else {
		delete(c.byID, id)
	}
}
