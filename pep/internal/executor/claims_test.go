package executor

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestARetriedActionIsStartedAgain(t *testing.T) {
	for name, story := range map[string]func(*claims){
		"after its release": func(c *claims) { c.release(1) },
		"before its release": func(c *claims) {
			time.AfterFunc(time.Second, func() { c.release(1) })
		},
		"on a subscription that began as it failed": func(c *claims) {
			c.resubscribe()
			c.release(1)
			time.Sleep(opening)
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			var c claims
			c.resubscribe()
			c.take(1)
			if story(&c); !c.take(1) {
				t.Errorf("%s: it is not started", name)
			}
			if c.resubscribe(); c.take(1) {
				t.Errorf("%s: it is started while under way", name)
			}
		})
	}
}
