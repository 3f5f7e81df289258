// Package eventlog reads HTCondor's event logs, in classic, JSON and XML form.
package eventlog

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/classad"
)

// Code is the type of an event.
type Code int

// The codes that tell something of a job's runs.
const (
	Submit          Code = 0
	Execute         Code = 1
	BadExecutable   Code = 2
	Checkpointed    Code = 3
	Evicted         Code = 4
	Terminated      Code = 5
	ImageSize       Code = 6
	ShadowException Code = 7
	Generic         Code = 8
	Aborted         Code = 9
	Suspended       Code = 10
	Resumed         Code = 11
	Held            Code = 12
	Released        Code = 13
	Disconnected    Code = 22
	Reconnected     Code = 23
	ReconnectFailed Code = 24
	JobAd           Code = 28
)

// ID is a job's id.
type ID struct {
	Cluster, Proc int64
	// Node tells apart DAGMan's jobs that do nothing, which share the other two.
	Node int64 `json:",omitzero"`
}

func newID(cluster, proc, subproc int64) ID {
	if cluster != 0 && proc != math.MaxInt32 {
		subproc = 0
	}
	return ID{cluster, proc, subproc}
}

// IDOf returns the id in a job's ad.
func IDOf(ad classad.Ad) (ID, bool) {
	cluster, hasCluster := ad.Int("ClusterId")
	proc, hasProc := ad.Int("ProcId")
	return ID{Cluster: cluster, Proc: proc}, hasCluster && hasProc
}

// ParseID reads the id of a job that can be in a queue, such as 12.0.
func ParseID(text string) (ID, bool) {
	cluster, proc, _ := strings.Cut(text, ".")
	id := ID{Cluster: integer(cluster), Proc: integer(proc)}
	return id, id.Real() && id.String() == text
}

// Real reports whether the id can be that of one job in a queue.
func (id ID) Real() bool {
	return id.Cluster > 0 && id.Cluster <= math.MaxInt32 && id.Proc >= 0 && id.Proc < math.MaxInt32 && id.Node == 0
}

func (id ID) String() string {
	if id.Node != 0 {
		return fmt.Sprintf("%d.%d.%d", id.Cluster, id.Proc, id.Node)
	}
	return fmt.Sprintf("%d.%d", id.Cluster, id.Proc)
}

// Event is one of a log. Its Ad has the names of the JSON form, whatever the log's.
type Event struct {
	Code  Code
	Job   ID
	Stamp Stamp
	Ad    classad.Ad
}

func fromAd(ad classad.Ad) (*Event, error) {
	code, hasCode := ad.Int("EventTypeNumber")
	if !hasCode {
		return nil, errors.New("this is no event: it has no EventTypeNumber")
	}
	stamp, err := parseStamp(ad.Text("EventTime"))
	if err != nil {
		return nil, fmt.Errorf("EventTime: %w", err)
	}
	// HTCondor leaves out a part that is negative.
	part := func(name string) int64 {
		if n, ok := ad.Int(name); ok {
			return n
		}
		return -1
	}
	return &Event{Code(code), newID(part("Cluster"), part("Proc"), max(part("Subproc"), 0)), stamp, ad}, nil
}

// Header is what the first event of a global log says of its file.
type Header struct {
	ID       string
	Sequence int64
	Created  int64 // Unix seconds
}

var headerText = regexp.MustCompile(`^Global JobLog: ctime=(\d+) id=(\S*) sequence=(\d+)`)

// Header returns the header, if e is one. A job can write the same text, but under its own id.
func (e *Event) Header() (Header, bool) {
	if e.Code != Generic || e.Job.Real() {
		return Header{}, false
	}
	m := headerText.FindStringSubmatch(e.Ad.Text("Info"))
	if m == nil {
		return Header{}, false
	}
	return Header{ID: m[2], Sequence: integer(m[3]), Created: integer(m[1])}, true
}

// integer returns 0 for what is no number.
func integer(digits string) int64 {
	n, _ := strconv.ParseInt(digits, 10, 64)
	return n
}
