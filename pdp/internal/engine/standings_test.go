package engine

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const hourly = `
Recent = PastEvents @{.action = "Submit_Job" & .user = ce.user & ce.time - .time < 1 HOUR};
Cores = Recent.SUM(.cpus);
Jobs = (Recent @{.queue = "gpu"}).COUNT;
policy Hourly { ?R: ce.action = "Submit_Job" :: ce.user = "root" OR Cores + ce.cpus <= 10; }
policy GPU { ?R: ce.action = "Submit_Job" & ce.queue = "gpu" :: Jobs < 2; }`

func submit(t *testing.T, e *Engine, user, queue string, cpus int64) {
	event := xspl.NewEvent(xspl.SubmitJob, xspl.FieldUser.Text(user), xspl.FieldQueue.Text(queue), xspl.FieldCPUs.Is(xspl.Int(cpus)))
	_, err := handle(e, pdp.Input{Event: event})
	must(t, err)
}

func TestNearest(t *testing.T) {
	e := open(t, t.TempDir())
	defer func() { must(t, e.Close()) }()
	deploy(t, e, hourly)
	submit(t, e, "idle", "cpu", 10)
	pass(t, e, 2*time.Hour)
	submit(t, e, "root", "cpu", 50)
	submit(t, e, "ann", "cpu", 3)
	submit(t, e, "bob", "gpu", 1)
	submit(t, e, "cat", "cpu", 9)
	submit(t, e, "cat", "cpu", 9) // refused
	want := []string{"cat Hourly 9/10", "bob GPU 1/2", "ann Hourly 3/10"}
	for limit, want := range map[int][]string{0: want, 2: want[:2]} {
		got := wire.Map(ask(t, e, admin.Nearest, admin.NearestQuery{Limit: limit}), func(s admin.Standing) string {
			return fmt.Sprintf("%s %s %v/%v", s.User, s.Policy, s.Used, s.Limit)
		})
		if !slices.Equal(got, want) {
			t.Errorf("the nearest %d are %q, want %q", limit, got, want)
		}
	}
}

func TestCurves(t *testing.T) {
	e := open(t, t.TempDir())
	defer func() { must(t, e.Close()) }()
	deploy(t, e, "") // a curve reaches back before its policy
	for _, cpus := range []int64{1, 2, 4} {
		submit(t, e, "ann", "gpu", cpus)
		submit(t, e, "bob", "gpu", 1)
		pass(t, e, 40*time.Minute)
	}
	deploy(t, e, hourly)
	submitted := ask(t, e, admin.Decisions, admin.Filter{User: "ann"}).Decisions
	since := submitted[2].Time.Add(10 * time.Minute)
	curves := ask(t, e, admin.Curves, admin.CurveQuery{User: "ann", Since: since})
	if len(curves) != 2 {
		t.Fatalf("got %+v", curves)
	}
	for _, c := range curves {
		if last := c.Points[len(c.Points)-1]; !c.Points[0].Time.Equal(since) || last.Used != c.Used.Float64() || len(c.Points) < 100 ||
			!slices.ContainsFunc(c.Points, func(p admin.Point) bool { return p.Time.Equal(submitted[0].Time) }) {
			t.Errorf("the curve is %+v", c)
		}
		for _, p := range c.Points {
			want := map[string]*admin.Point{"Cores": {Time: p.Time, Limit: 10}, "Jobs": {Time: p.Time, Limit: 2}}
			for _, d := range submitted {
				if age := p.Time.Sub(d.Time); age >= 0 && age < time.Hour {
					want["Cores"].Used += d.Event.Get(xspl.FieldCPUs).Number().Float64()
					want["Jobs"].Used++
				}
			}
			if p != *want[c.Name] {
				t.Fatalf("%s is %+v, want %+v", c.Name, p, want[c.Name])
			}
		}
	}
	if curves := ask(t, e, admin.Curves, admin.CurveQuery{User: "nobody", Since: since}); len(curves) != 1 || curves[0].Used.Sign() != 0 {
		t.Errorf("a stranger has %+v", curves)
	}
}
