package eval

import (
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

func TestHuman(t *testing.T) {
	for unit, cases := range map[policy.Unit]map[string]string{
		policy.Plain: {"36720": "36720", "-0.25": "-0.25"},
		policy.Duration: {
			"0": "0s", "0.25": "0.25s", "59": "59s", "60": "1m", "3601": "1h1s", "36720": "10h12m", "-90": "-1m30s",
			"86400": "1d", "360000": "100h", "1e19": "10000000000000000000",
		},
		policy.Size: {"0": "0 B", "999": "999 B", "1500": "1.5 KB", "1024": "1 KiB", "1610612736": "1.5 GiB", "2e9": "2 GB", "5e15": "5000 TB"},
	} {
		for text, want := range cases {
			n, err := decimal.Parse(text)
			if got := human(xspl.Number(n), unit); err != nil || got != want {
				t.Errorf("%s: got %s, %v; want %s", text, got, err, want)
			}
		}
	}
	if got, want := human(xspl.String(strings.Repeat("é", 300)), policy.Plain), `"`+strings.Repeat("é", 199)+"…"; got != want {
		t.Errorf("a long string is shown as %s", got)
	}
}
