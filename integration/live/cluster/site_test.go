//go:build live

// Package cluster_test runs three nodes on three real NATS servers, and breaks them.
package cluster_test

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"log"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/natsrig"
	"github.com/heimdall-pdp/heimdall/integration/internal/promises"
	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/pdp"
)

func TestMain(m *testing.M) {
	if err := rig.Main(m); err != nil {
		log.Fatal(err)
	}
}

type site struct {
	t     *testing.T
	nats  *natsrig.Cluster
	nodes []*node
	// admin calls any node.
	admin *promises.API
}

type node struct {
	*rig.Server
	name  string
	proxy *natsrig.Proxy
}

// newSite starts NATS, and leaves the nodes to be configured and started.
func newSite(t *testing.T, policy string) *site {
	t.Parallel()
	rig.Binary(t)
	s := &site{t: t, admin: new(promises.API)}
	s.nats = rig.Must(natsrig.Start(s.patience(), t.TempDir()))(t)
	t.Cleanup(func() {
		if s.nats.Stop(); t.Failed() {
			s.logRoles()
		}
	})
	for range 3 {
		proxy := rig.Must(s.nats.NewProxy(t.Context()))(t)
		s.nodes = append(s.nodes, &node{Server: rig.NewNode(t, policy, "--nats", proxy.URLs, "--brake=off"), proxy: proxy})
	}
	s.admin.Token = addCaller(s.nodes, "token", "ops", `role = "admin"`)
	return s
}

var aboutRoles = regexp.MustCompile(`.*msg="(the cluster|this node|linked).*\n`)

// logRoles picks from the logs what the refusals would drown.
func (s *site) logRoles() {
	for _, server := range s.nats.Servers {
		s.t.Logf("%s:\n%s", server.Name, server.Log())
	}
	for _, n := range s.nodes {
		if n.Process != nil {
			s.t.Logf("%s:\n%s", n.name, strings.Join(aboutRoles.FindAllString(n.Output(), -1), ""))
		}
	}
}

func (s *site) patience() context.Context {
	ctx, cancel := context.WithTimeout(s.t.Context(), rig.Patience)
	s.t.Cleanup(cancel)
	return ctx
}

// addCaller returns the token by which all the nodes know a caller.
func addCaller(nodes []*node, table, name string, lines ...string) string {
	token := rand.Text()
	for _, n := range nodes {
		n.Write(name+".token", token)
		n.AddTable(table, name, append(lines, fmt.Sprintf("token_file = %q", name+".token"))...)
	}
	return token
}

// addAdapter gives a node the example adapter, as "toy".
func (s *site) addAdapter(n *node) *promises.Spool {
	toy, program := &promises.Spool{Adapter: "toy", Dir: filepath.Join(n.Dir, "spool"), Admin: s.admin}, filepath.Join(n.Dir, "spool-adapter")
	rig.Check(s.t, toy.Make())
	rig.InExample(s.t, "build", "-o", program, ".")
	n.AddTable("adapter", toy.Adapter, fmt.Sprintf("command = [%q, %q]", program, toy.Dir),
		fmt.Sprintf(`sha256 = "%x"`, sha256.Sum256(rig.Must(os.ReadFile(program))(s.t))))
	return toy
}

func (s *site) start() {
	for _, n := range s.nodes {
		n.Start()
		n.name, s.admin.URLs = s.seenBy(n).Node, append(s.admin.URLs, n.URL)
	}
}

// get reads a route as JSON, once the node answers it.
func get[T any](t *testing.T, c rig.Client, path string) (body T) {
	t.Helper()
	rig.Check(t, json.Unmarshal([]byte(insist(t, c, path, "").Want(http.StatusOK, "").Body), &body))
	return body
}

// insist calls until the answer is not 503.
func insist(t *testing.T, c rig.Client, path, body string) (reply rig.Reply) {
	t.Helper()
	rig.Await(t, "an answer to "+path+" "+body, func() bool {
		reply = c.Do(path, body)
		return reply.Code != http.StatusServiceUnavailable
	})
	return reply
}

func (s *site) seenBy(n *node) pdp.Cluster {
	s.t.Helper()
	return get[struct{ Cluster pdp.Cluster }](s.t, n.Client, "/v1/status").Cluster
}

// leader returns the leader as a node knows it.
func (s *site) leader(asked *node) *node {
	s.t.Helper()
	name := s.seenBy(asked).Leader
	return s.nodes[slices.IndexFunc(s.nodes, func(n *node) bool { return n.name == name })]
}

func (s *site) others(n *node) []*node {
	return slices.DeleteFunc(slices.Clone(s.nodes), func(other *node) bool { return other == n })
}

// kill leaves the node no time to resign, as its PDP would if the PEP alone died.
func (n *node) kill() {
	n.SignalGroup(syscall.SIGKILL)
	n.Wait(-1)
	n.AwaitChildren()
}

var noQuorum = regexp.MustCompile(`JetStream does not answer; it has no quorum`)

// loseQuorum kills two NATS servers, and returns once every node refuses with the cause.
func (s *site) loseQuorum() (restore func()) {
	victims := s.nats.Servers[:2]
	for _, server := range victims {
		server.Kill()
	}
	const question = `{"action":"Submit_Job","user":"anyone"}`
	for _, n := range s.nodes {
		var reply rig.Reply
		rig.Await(s.t, "a refusal that names the quorum", func() bool {
			reply = n.Do("/v1/check", question)
			return noQuorum.MatchString(reply.Body)
		})
		reply.Want(http.StatusServiceUnavailable, "")
		n.Do("/v1/events", question).Want(http.StatusServiceUnavailable, "")
		n.Do("/readyz", "").Want(http.StatusServiceUnavailable, "")
	}
	return func() {
		for _, server := range victims {
			rig.Check(s.t, server.Start())
		}
	}
}
