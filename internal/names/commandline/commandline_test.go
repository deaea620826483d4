//go:build unix

package commandline

import (
	"strings"
	"testing"
)

func TestWhereALineLooksForPrograms(t *testing.T) {
	for line, want := range map[string]string{
		"curl -s docs/x":                            "/bin/curl /ini/curl",
		`A=b "./my hook" x; /opt/tell y`:            "/ini/my hook /opt/tell",
		"test -f x||nohup bash -e go.sh >z":         "/bin/test /ini/test /bin/nohup /ini/nohup /bin/bash /ini/bash /ini/bash /bin/go.sh /ini/go.sh /ini/go.sh",
		"/bin/echo $(Scripts/name) ';' b":           "/bin/echo /ini/Scripts/name",
		`/bin/timeout 5s /bin/sh -c "a/x now; b/y"`: "/bin/timeout /bin/sh /ini/a/x /ini/b/y",
		"": "",
	} {
		got := Programs(line, "/ini", func(string) string { return "/bin:." })
		if strings.Join(got, " ") != want {
			t.Errorf("%s: %q", line, got)
		}
	}
}
