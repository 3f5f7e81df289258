package executor

import (
	"maps"
	"sync"
	"time"
)

// claims keeps a new subscription, which delivers all pending actions again,
// from starting one that is under way or has just been settled.
type claims struct {
	mu         sync.Mutex
	released   sync.Cond
	byID       map[uint64]claim
	subscribed time.Time
}

// opening is how long a subscription may take to bring what was pending at its
// start. A settled action that comes later has been retried.
const opening = 10 * time.Second

type claim uint8

const (
	delivered claim = iota + 1 // under way; this subscription brings it again only if it is retried
	expected                   // under way; this subscription may yet bring it
	settled                    // finished, but this subscription may yet bring it
)

// resubscribe must be called before each subscription.
func (c *claims) resubscribe() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.byID == nil {
		c.byID, c.released.L = map[uint64]claim{}, &c.mu
	}
	c.subscribed = time.Now()
	maps.DeleteFunc(c.byID, func(_ uint64, state claim) bool { return state == settled })
	for id := range c.byID {
		c.byID[id] = expected
	}
}

// take reports whether a delivered action is to be started.
func (c *claims) take(id uint64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	// A retry can overtake the reply to the report of the failure.
	for c.byID[id] == delivered {
		c.released.Wait()
	}
	state := c.byID[id]
	if state == settled && time.Since(c.subscribed) < opening {
		delete(c.byID, id)
		return false
	}
	c.byID[id] = delivered
	return state != expected
}

func (c *claims) release(id uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.released.Broadcast(); c.byID[id] == expected {
		c.byID[id] = settled
	} else {
		delete(c.byID, id)
	}
}
