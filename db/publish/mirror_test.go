package publish_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	. "downloader/internal/dev/testworld"
)

func TestAMirrorHasWhatTheFilterSelectsAndNoMore(t *testing.T) {
	w := New(t)
	usb := filepath.Join(w.Dir, "usb")
	w.Configure("filter = !skip", "main")
	packed, app := Many("z", 5, 10), filepath.Join(w.Site.Root, "app.asar")
	w.Sync("archive", "pack", w.Folder(Files{"a.node": "native"}), app, "--unpack", "*.node")
	publish := func(loose Files, withPackage bool) {
		d := Database{Files: w.Loose(loose.With(Files{"skipped": "no"})), Archives: map[string]*Archive{"z": w.Archive("z", packed)}}
		d.Files["skipped"].Tags = []string{"skip"}
		// One member is only to be had on its own.
		w.Loose(packed)
		d.Archives["z"].File, d.Archives["z"].BaseURL = w.Serve("z.zip", Zip(packed.With(Files{"z/00001.bin": "bad"}))), "files/"
		if withPackage {
			d.Packages = Packages{"p": {Format: "asar", Install: "unpack", Target: "app", File: w.Serve("app.asar", w.Contents(app))}}
		}
		w.Publish("main", d)
	}
	objects := func() int {
		files, _ := Read(filepath.Join(usb, "objects"))
		return len(files)
	}
	publish(Files{"a": "1", "b": "2"}, true)
	w.Sync("mirror", "--out", usb)
	if hits := w.Sync("mirror", "--out", usb).Says("up to date").Hits; len(hits) != 1 || objects() != 7 {
		t.Fatalf("a second run asked for %+v, and there are %d objects", hits, objects())
	}
	if hits := w.RunBare(t.Context(), "--config", filepath.Join(usb, "downloader.ini"), "--base-path", w.Card).Exits(0).Hits; len(hits) > 0 {
		t.Fatalf("a sync from it asked for %+v", hits)
	}
	w.Holds(packed.With(Files{"a": "1", "b": "2", "app/a.node": "native"}))
	publish(Files{"a": "one"}, false)
	w.Sync("mirror", "--out", usb)
	if objects() != 4 {
		t.Errorf("there are %d objects", objects())
	}
	w.Site.SetFaults(&Fault{Status: 404})
	w.Run("mirror", "--out", usb).Exits(21)
	if objects() != 4 {
		t.Errorf("a failure left %d objects", objects())
	}
	w.Run("mirror", "--out", w.Dir).Exits(1).Says("is not a mirror's own")
}

func TestAMirrorBehindNginxFeedsASyncByRange(t *testing.T) {
	w := New(t)
	usb := w.Folder(nil)
	url, log := w.Nginx(usb, "", "")
	want := Many("z", 100, 20_000)
	for _, changed := range []Files{nil, {"z/00050.bin": "changed"}} {
		want = want.With(changed)
		build(w, want, "--archive", "z").Exits(0)
		w.Sync("mirror", "--out", usb)
		if changed == nil { // nginx makes an ETag of the size and the second, and both could be the same next time.
			w.Must(os.Chtimes(filepath.Join(usb, "databases/main.db"), time.Time{}, time.Now().Add(-time.Hour)))
		}
		w.Write(w.Dir, Files{"device.ini": fmt.Sprintf("[MiSTer]\nmirror = %s\n[main]\ndb_url = %[1]s/databases/main.db", url)})
		w.Must(os.Truncate(log, 0))
		if hits := w.RunBare(t.Context(), "--config", filepath.Join(w.Dir, "device.ini"), "--base-path", w.Card).Exits(0).Hits; len(hits) > 0 {
			t.Fatalf("the source was asked for %+v", hits)
		}
		w.Holds(want)
	}
	if served := w.Contents(log); !strings.Contains(served, `" 206 `) || regexp.MustCompile(`" 20\d \d{6}`).MatchString(served) {
		t.Errorf("the update was served as:\n%s", served)
	}
}

func TestAMirrorsINIKeepsPercentSigns(t *testing.T) {
	w := New(t)
	w.Configure("exclude = *100%%*", "main")
	w.PublishFiles(Files{"a/x": "1"})
	out := w.Folder(Files{})
	w.Sync("mirror", "--out", out)
	if ini := w.Contents(filepath.Join(out, "downloader.ini")); !strings.Contains(ini, "exclude = *100%%*\n") {
		t.Error(ini)
	}
}
