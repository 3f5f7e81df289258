package pep

import (
	"io"
	"regexp"
	"strings"
	"testing"
)

func TestWhatAPluginPrintsStaysInWholeLines(t *testing.T) {
	for format, want := range map[LogFormat]string{
		TextLog: "{\"msg\":\"one\"}\npanic: \"two\"\n\n7\n",
		JSONLog: `{"msg":"one"}` + "\n" + `{"level":"WARN","msg":"panic: \"two\"","process":"pdp"}` + "\n" + `{"level":"WARN","msg":"7","process":"pdp"}` + "\n",
	} {
		var log strings.Builder
		w := Config{Log: &log, LogFormat: format}.logOf("pdp")
		for _, piece := range []string{`{"msg":`, `"one"}`, "\n", "panic: \"two\"\r\n\n7", "\nunfinished"} {
			_, _ = io.WriteString(w, piece)
		}
		if got := regexp.MustCompile(`"time":"[^"]+",`).ReplaceAllString(log.String(), ""); got != want {
			t.Errorf("%s: got\n%s", format, got)
		}
	}
}
