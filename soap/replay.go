package soap

import (
	"crypto/sha256"
	"fmt"
	"sync"
	"time"
)

// replayCache remembers each accepted message for as long as it is fresh. When
// it is full it refuses new messages, since forgetting one would let it in again.
type replayCache struct {
	capacity int

	mu    sync.Mutex
	until map[fingerprint]int64 // Unix seconds, as are the next two
	swept int64
	// forgotten is the latest deadline that was swept. It keeps a clock that
	// is set back from making such a message fresh again.
	forgotten int64
}

type fingerprint [16]byte

// admit records a message, known by mark, that is fresh until deadline.
func (c *replayCache) admit(mark []byte, deadline, now time.Time) error {
	sum := sha256.Sum256(mark)
	key := fingerprint(sum[:])

	c.mu.Lock()
	defer c.mu.Unlock()
	c.sweep(now.Unix())
	switch _, seen := c.until[key]; {
	case seen:
		return &messageError{CodeInvalidSecurity, "the message is a replay of one that was already received; secure each attempt anew"}
	case deadline.Unix() <= c.forgotten:
		return &messageError{CodeMessageExpired, "the message is too old to be told from a replay"}
	case len(c.until) >= c.capacity:
		return fmt.Errorf("the replay cache is full with %d fresh messages; try again later", c.capacity)
	}
	c.until[key] = deadline.Unix()
	return nil
}

// sweep forgets what is stale: once a minute, or once a second while the cache is full.
func (c *replayCache) sweep(now int64) {
	if now == c.swept || now > c.swept && now < c.swept+60 && len(c.until) < c.capacity {
		return
	}
	c.swept = now
	for key, deadline := range c.until {
		if deadline < now {
			c.forgotten = max(c.forgotten, deadline)
			delete(c.until, key)
		}
	}
}
