package web_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/policies"
	"github.com/heimdall-pdp/heimdall/xspl/check"
)

const mine = "\n// </textarea> &amp; é\npolicy Quota extends CPUQuota(limit: 20 HOUR);\n"

func (b *browser) edit(text, button string, more ...string) page {
	return b.post("/edit", append([]string{"file", "quota.xspl", "base", "3", "text", strings.ReplaceAll(text, "\n", "\r\n"), "do", button}, more...)...)
}

func (p page) keeps(text string) page {
	p.t.Helper()
	if got := p.draft(); got != text {
		p.t.Errorf("%s has the draft %q, want %q", p.name, got, text)
	}
	return p
}

func put(base uint64, text string, mode admin.Mode) admin.Change {
	return admin.Change{Operation: admin.Put, File: "quota.xspl", Base: base, Text: text, Mode: mode, Author: "the-admin"}
}

func TestEditorShowsErrorsInPlace(t *testing.T) {
	b := newRig(t).signIn("admin")
	const text = "// é\npolicy P { ?R: \"é\" = \"😀\" :: ce.cpu > 1; }"
	for _, p := range []page{b.edit(text, "deploy").want(400).keeps(text), b.post("/edit/check", "text", text).want(200)} {
		if p.want(p.Code, "Line 2:32 undeclared field cpu"); p.find(`<mark[^>]*>(.*?)</mark>`) != "cpu" {
			t.Errorf("the mark is misplaced:\n%s", p.Body)
		}
	}
	b.wantChanges()
}

func TestDraftIsNeverLost(t *testing.T) {
	r := newRig(t)
	b := r.signIn("admin")
	b.get("/edit?file=Quota").want(200).keeps(quotaText)
	b.edit(mine, "check").want(200, "No errors").keeps(mine)
	b.edit(mine, "preview").want(200, "Preview on").keeps(mine)
	b.edit(mine, "deploy", "csrf", "old").want(403).keeps(mine)
	b.edit(mine, "deploy", "file", "", "base", "0").want(400, "needs a name").keeps(mine)
	b.edit(mine, "deploy", "base", "0").want(409, "There is a quota.xspl already").keeps(mine)
	r.down = fmt.Errorf("%w: it has died", pdp.ErrUnavailable)
	b.edit(mine, "deploy").want(503, "it has died").keeps(mine)
	r.down = nil

	r.now = r.now.Add(24 * time.Hour)
	p := b.edit(mine, "deploy").want(401, "Your draft is kept")
	for _, token := range []string{"wrong", "viewer-secret", "admin-secret"} {
		p = b.post("/signin", "token", token, "draft", p.find(`name="draft" value="(.*?)"`))
	}
	p.leadsTo("/edit?resume")
	b.get("/edit?resume").want(200, "From version 3").keeps(mine)

	r.file.Version, r.file.Author, r.file.Text = 5, "grace", "// Theirs.\n"
	b.edit(mine, "deploy").want(409, "Version 5 is by grace", "// Theirs.").keeps(mine)
	b.edit(mine, "deploy", "replace", "4").want(409).keeps(mine)
	r.wantChanges()
	b.edit(mine, "deploy", "replace", "5").leadsTo("/policy?name=quota.xspl")
	r.wantChanges(put(5, mine, ""))
	b.get("/policy?name=quota.xspl").want(200, "Version 5 is in force.")
	if b.get("/policies").find(`(id="notice")`) != "" {
		t.Error("the notice came twice")
	}
}

const confirmation = `class="danger" name="do" value="(.*?)"`

func TestDestroyingNeedsConfirmation(t *testing.T) {
	r := newRig(t)
	b := r.signIn("admin")
	confirm := b.edit(destroyText, "deploy").want(200, "Quota will destroy").find(confirmation)
	b.edit(strings.Replace(destroyText, "10", "1", 1), confirm).want(200, "Quota will destroy")
	b.post("/pattern", "name", "CPUQuota", "p.limit", "1h", "p.enforce", "hold", "do", "deploy").want(200, "SiteCPUQuota will hold")
	b.post("/change", "op", "rollback", "file", "quota.xspl", "base", "3").want(200, "back to version 2?", "Quota will destroy")
	b.post("/change", "op", "folder", "file", "quota.xspl", "base", "3").want(200, "Quota will destroy")
	r.wantChanges()
	b.edit(destroyText, confirm).want(303)
	b.edit(destroyText, "shadow").want(303)
	r.wantChanges(put(3, destroyText, ""), put(3, destroyText, admin.Shadow))

	r.file.Policies[0] = admin.Policy{Name: "Quota", Mode: admin.Shadow, ModeSet: true, Actions: []pdp.ActionKind{pdp.Mail, pdp.Destroy}}
	mode := []string{"op", "mode", "file", "quota.xspl", "base", "3", "policy", "Quota", "mode", "enforce"}
	b.edit(destroyText, "enforce").want(200, "Quota will destroy")
	b.post("/change", mode...).want(200, "Quota will destroy")
	r.wantChanges()
	b.edit(destroyText, "deploy").want(303)
	b.post("/change", append(mode, "confirmed", "")...).want(303)
	r.wantChanges(put(3, destroyText, ""), admin.Change{Operation: admin.SetMode, File: "quota.xspl", Base: 3, Policy: "Quota", Mode: admin.Enforce, Author: "the-admin"})
}

func TestEditingAPatternOfAnotherFileNeedsConfirmation(t *testing.T) {
	r := newRig(t)
	r.file.Text = "policy Quota extends Ours(limit: 1 HOUR);"
	const ours = `policy Ours(limit: duration) extends CPUQuota(limit: limit, enforce: "destroy");`
	r.signIn("admin").edit(ours, "shadow", "file", "ours", "base", "0").want(200, "Quota will destroy")
}

func TestChanges(t *testing.T) {
	r := newRig(t)
	b := r.signIn("admin")
	b.post("/change", "op", "remove", "file", "quota.xspl", "base", "2").want(409, "at version 3", "Quota will no longer be in force")
	b.post("/change", "op", "put", "file", "quota.xspl", "base", "3").want(400, "not an operation")
	b.post("/change", "op", "keep", "file", "quota.xspl", "base", "3").want(303)
	r.wantChanges(put(3, quotaText, ""))
}

func TestPatternForm(t *testing.T) {
	r := newRig(t)
	b := r.signIn("admin")
	b.post("/pattern", "name", "CPUQuota", "p.window", "5 GB", "do", "deploy").want(400, "This needs a value", `"5 GB" is not a duration`)
	b.post("/pattern", "name", "CPUQuota", "p.limit", "1h", "policy", "a b", "do", "deploy").want(400, "cannot name a policy")
	b.get("/pattern?name=CPUQouta").want(404, "did you mean CPUQuota?")
	r.wantChanges()

	values := []string{"name", "CPUQuota", "p.limit", " 10 hours ", "policy", "Ours", "do"}
	const link = "/pattern?name=CPUQuota&p.limit=+10+hours+&policy=Ours"
	b.post("/pattern", append(values, "show")...).leadsTo(link)
	b.get(link).want(200, "policy Ours extends CPUQuota(", "limit: 10 HOUR,")
	if next := r.browser().post("/pattern", append(values, "deploy")...).want(401).find(`name="next" value="(.*?)"`); next != link {
		t.Errorf("after signing in again comes %q", next)
	}
	b.post("/pattern", append(values, "shadow")...).want(303)
	if c := r.changes[0]; c.File != "Ours.xspl" || c.Mode != admin.Shadow || !strings.Contains(c.Text, "limit: 10 HOUR,") {
		t.Errorf("the change is %+v", c)
	}
}

func TestEveryPatternTakesItsExamplesAndTheSuggestedRule(t *testing.T) {
	b := newRig(t).signIn("admin")
	library := check.Library(policies.Sources())
	for _, p := range library.Patterns() {
		if p.Abstract {
			continue
		}
		empty, form := b.get("/pattern?name="+p.Name), []string{"name", p.Name, "do", "extend"}
		for _, parameter := range p.Parameters {
			if parameter.Default == "" {
				form = append(form, "p."+parameter.Name, empty.find(`name="p.`+parameter.Name+`" value="" placeholder="such as (.*?)"`))
			}
		}
		text := strings.NewReplacer("// Mine", "Mine", "// ?", "?").Replace(b.post("/pattern", form...).want(200, "No errors").draft())
		program, diagnostics := library.Files(check.File{Name: "a.xspl", Text: text})
		if text == "" || len(diagnostics) > 0 || len(program.Policies[0].Result.Operands) != 2 {
			t.Errorf("%s\n%s", text, diagnostics)
		}
	}
}
