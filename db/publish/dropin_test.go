package publish_test

import (
	"path/filepath"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

func TestTheDropInDoublesPercentSigns(t *testing.T) {
	w := New(t)
	out := w.Folder(Files{})
	w.Sync("db", "build", w.Folder(Files{"a/x": "1"}), "--id", "main", "--base-url", w.Site.URL+"/my%20files/", "--out", out)
	if ini := w.Contents(filepath.Join(out, "downloader_main.ini")); !strings.Contains(ini, "/my%%20files/") {
		t.Error(ini)
	}
}
