package natsrig

import (
	"context"
	"net"
	"strings"
	"sync"
	"sync/atomic"
)

// Proxy is one client's way to all the servers.
type Proxy struct {
	// URLs is the value for --nats.
	URLs string

	server atomic.Pointer[Server]

	mu sync.Mutex
	// whole is closed unless the way is cut.
	whole chan struct{}
}

// NewProxy returns a proxy that serves until ctx ends.
func (c *Cluster) NewProxy(ctx context.Context) (*Proxy, error) {
	p := &Proxy{whole: make(chan struct{})}
	p.Mend()
	var urls []string
	for _, s := range c.Servers {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		context.AfterFunc(ctx, func() { _ = listener.Close() })
		urls = append(urls, urlOf(listener.Addr().String()))
		go func() {
			for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
				go p.serve(ctx, client, s)
			}
		}()
	}
	p.URLs = strings.Join(urls, ",")
	return p, nil
}

// Server returns the one that the client last connected to.
func (p *Proxy) Server() *Server { return p.server.Load() }

// Cut holds back all bytes and closes nothing, as a broken network does.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.whole = make(chan struct{})
}

// Mend ends a cut. What was held back then arrives, late.
func (p *Proxy) Mend() {
	p.mu.Lock()
	defer p.mu.Unlock()
	close(p.whole)
}

func (p *Proxy) awaitWhole(ctx context.Context) bool {
	p.mu.Lock()
	whole := p.whole
	p.mu.Unlock()
	select {
	case <-whole:
		return true
	case <-ctx.Done():
		return false
	}
}

func (p *Proxy) serve(ctx context.Context, client net.Conn, s *Server) {
	defer func() { _ = client.Close() }()
	if !p.awaitWhole(ctx) {
		return
	}
	server, err := net.Dial("tcp", s.Address)
	if err != nil {
		return
	}
	defer func() { _ = server.Close() }()
	p.server.Store(s)
	var ways sync.WaitGroup
	ways.Go(func() { p.pass(ctx, server, client) })
	ways.Go(func() { p.pass(ctx, client, server) })
	ways.Wait()
}

func (p *Proxy) pass(ctx context.Context, to, from net.Conn) {
	defer func() { _ = to.(*net.TCPConn).CloseWrite() }()
	for buffer := make([]byte, 32<<10); ; {
		n, err := from.Read(buffer)
		if !p.awaitWhole(ctx) || err != nil {
			return
		}
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}
