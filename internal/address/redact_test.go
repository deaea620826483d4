package address

import (
	"strings"
	"testing"
)

func TestRedacted(t *testing.T) {
	for written, want := range map[string]string{
		"https://example.org/db.json?token=1#x":    "https://example.org/db.json",
		"https://me:pw@example.org/db.json":        "https://example.org/db.json",
		"https://me:p@w@example.org/db.json":       "https://example.org/db.json",
		"https://me:/pw@example.org/db.json":       "https://…@example.org/db.json",
		"https://me:p@s/w@example.org/db.json":     "https://…@example.org/db.json",
		"https://to/ken@example.org/db.json":       "https://…@example.org/db.json",
		"https://me:p?w@example.org/db.json":       "https://…",
		"https://example.org/npm/name@1.0/db.json": "https://example.org/npm/name@1.0/db.json",
		"https://example.org/db?me@example.org&k":  "https://example.org/db",
		"http://127.0.0.1:80/icon@2x.png":          "http://127.0.0.1:80/icon@2x.png",
		"file:///home/me@work/db.json":             "file:///home/me@work/db.json",
		"/home/me@work/#1?.json":                   "/home/me@work/#1?.json",
		"/ini/me:pw@example.org/db.json":           "…@example.org/db.json",
	} {
		if got := Redacted(written); got != want {
			t.Errorf("%s gives %s, want %s", written, got, want)
		}
	}
}

// Whatever stands around it in a password or a query, a secret is never shown, nor taken for a host that may be.
func FuzzRedacted(f *testing.F) {
	pieces := []string{"", "/", "@", "?", "#", ":", "://", "123/", "a@b.c/", "@127.0.0.1/", "%", " ", "[", "\\", "\n", "\x0e@", "///", "//a.b/"}
	for _, before := range pieces {
		for _, after := range pieces {
			f.Add(before, after)
		}
	}
	f.Fuzz(func(t *testing.T, before, after string) {
		const mark = "zq"
		if strings.Contains(before+after, "z") {
			return
		}
		secret := before + mark + after
		for _, written := range []string{
			"https://me:" + secret + "@example.org/db.json", "https://first.last:" + secret + "@nas:8080/a@b",
			"me:" + secret + "@example.org/db.json", "https://example.org/db.json?token=" + secret,
		} {
			shown := Redacted(written)
			if u, err := Parse(written); err == nil && u.Host != "" {
				shown += " " + Redacted(u.String())
				if !HostInDoubt(u) {
					shown += " " + u.Host
				}
			}
			if strings.Contains(shown, mark) {
				t.Fatalf("%q is shown as %q", written, shown)
			}
		}
	})
}
