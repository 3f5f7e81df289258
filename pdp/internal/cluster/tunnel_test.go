package cluster

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"io"
	"testing"
	"time"
)

func TestATunnelCarriesMoreThanAMessage(t *testing.T) {
	d := newDomain(t, "max_payload: 4096")
	b, sent := d.bus(), make([]byte, 1<<20)
	_, _ = rand.Read(sent)
	l, err := b.listen("term")
	must(t, err)
	defer func() { must(t, l.Close()) }()
	must(t, b.conn.Flush())
	near, err := d.bus().dial("term")
	must(t, err)
	go func() { _, _ = near.Write(sent) }() // what is missing shows below
	far, err := l.Accept()
	must(t, err)
	go func() {
		_, _ = io.CopyN(far, far, int64(len(sent)))
		_ = far.Close()
	}()
	must(t, near.SetDeadline(time.Now().Add(time.Minute)))
	if got, err := io.ReadAll(near); err != nil || !bytes.Equal(got, sent) {
		t.Errorf("%d bytes came back: %v", len(got), err)
	}
}

func TestALostFrameEndsATunnel(t *testing.T) {
	b := newDomain(t, "").bus()
	l, err := b.listen("term")
	must(t, err)
	defer func() { must(t, l.Close()) }()
	send := func(tunnel string, n uint64, text string) {
		must(t, b.conn.Publish(b.subject("leader.term."+tunnel), append(binary.BigEndian.AppendUint64(nil, n), text...)))
	}
	must(t, b.conn.Publish(b.subject("leader.term.short"), []byte{0}))
	send("headless", 1, "no")
	send("gap", 0, "a")
	send("gap", 1, "b")
	send("gap", 3, "d")
	conn, err := l.Accept()
	must(t, err)
	must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	if got, err := io.ReadAll(conn); err != nil || string(got) != "ab" {
		t.Errorf("got %q, %v", got, err)
	}
}

// A leader that wakes from a pause meets such tunnels just as it finds its lease gone.
func TestAHalfOpenedTunnelDoesNotHoldALeader(t *testing.T) {
	d := newDomain(t, "")
	n := d.found()
	n.awaitLead()
	term := n.leading.Load().term
	conn, err := d.bus().dial(term.id)
	must(t, err)
	defer func() { _ = conn.Close() }()
	_, err = conn.Write([]byte("P"))
	must(t, err)
	_, err = conn.Read(make([]byte, 1)) // the leader has begun its handshake
	must(t, err)
	term.end(errLapsed)
	n.awaitLog("has stopped leading")
}
