package cli_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
	"downloader/internal/trust/selfupdate"
)

func program(version string) string {
	return "#!/bin/sh\necho '2.4.3 (protocol level), downloader " + version + " (test)'\n"
}

func ours(version string) string { return selfupdate.Path(version, runtime.GOOS, runtime.GOARCH) }

// installed returns a World with release 1.9.0 in a folder, and a function that publishes and signs releases.
func installed(t *testing.T, kind string) (w *World, bin string, publish func(Files)) {
	if runtime.GOOS == "windows" {
		t.Skip("the programs are shell scripts")
	}
	w = New(t)
	bin = filepath.Join(w.Dir, "bin")
	if kind != "" {
		w.Mount(kind, bin, 16)
	}
	key, public := newKey(w, "release")
	w.Build = selfupdate.Build{Version: "1.9.0", URL: w.Site.URL + "/db.json.zip", Key: public, Program: filepath.Join(bin, "downloader")}
	w.Must(os.MkdirAll(bin, 0o777))
	w.Must(os.WriteFile(w.Build.Program, []byte(program("1.9.0")), 0o755))
	return w, bin, func(files Files) {
		folder := t.TempDir()
		w.Write(folder, files)
		w.RunBare(t.Context(), "db", "build", folder, "--id", selfupdate.DatabaseID, "--base-url", w.Site.URL, "--out", w.Site.Root).Exits(0)
		w.RunBare(t.Context(), "db", "sign", filepath.Join(w.Site.Root, "db.json.zip"), "--key", key).Exits(0)
	}
}

func TestSelfUpdateTakesTheNewestReleaseForThisPlatform(t *testing.T) {
	for _, kind := range []string{"", "exfat"} {
		t.Run(kind, func(t *testing.T) {
			w, bin, publish := installed(t, kind)
			publish(Files{ours("1.9.0"): program("1.9.0")})
			w.Sync("self-update").Says("This is the newest release, 1.9.0.")
			publish(Files{ours("1.9.1"): program("1.9.1"), ours("1.10.0"): program("1.10.0"), selfupdate.Path("2.0.0", "plan9", "mips"): "other"})
			unchanged := untouched(w)
			if hits := w.Sync("self-update", "--dry-run").Says("Would update downloader from 1.9.0 to 1.10.0").Hits.For("files/"); len(hits) > 0 {
				t.Errorf("a dry run fetched %v", hits)
			}
			unchanged()
			w.Write(w.Dir, Files{"link": "-> bin/downloader", "downloader.ini": "[broken"})
			w.Build.Program = filepath.Join(w.Dir, "link")
			w.Sync("self-update", "--json").Says(`{"event":"self_update","status":"updated","current":"1.9.0","new":"1.10.0"`)
			w.FolderHolds(bin, Files{"downloader": program("1.10.0")})
			w.Must(exec.Command(w.Build.Program).Run())
		})
	}
}

func TestSelfUpdateRefusesAndKeepsTheOldProgram(t *testing.T) {
	for want, spoil := range map[string]func(w *World, publish func(Files)){
		"made without the URL and key":    func(w *World, _ func(Files)) { w.Build = selfupdate.Build{} },
		"its signature could not be had":  func(w *World, _ func(Files)) { w.Must(os.Remove(filepath.Join(w.Site.Root, "db.json.zip.minisig"))) },
		"its signature is by another key": func(w *World, _ func(Files)) { _, w.Build.Key = newKey(w, "other") },
		"changed after signing": func(w *World, publish func(Files)) {
			signature := w.Contents(filepath.Join(w.Site.Root, "db.json.zip.minisig"))
			publish(Files{ours("3.0.0"): program("3.0.0")})
			w.Serve("db.json.zip.minisig", signature)
		},
		"1.8.0, is older than this program": func(_ *World, publish func(Files)) { publish(Files{ours("1.8.0"): program("1.8.0")}) },
		"no program for " + runtime.GOOS: func(_ *World, publish func(Files)) {
			publish(Files{selfupdate.Path("2.0.0", runtime.GOOS, "mips"): program("2.0.0")})
		},
		"cannot fetch release 2.0.0": func(w *World, _ func(Files)) { w.Serve("files/"+ours("2.0.0"), program("2.0.0")+"#") },
		"exec format error":          func(_ *World, publish func(Files)) { publish(Files{ours("2.0.0"): "\x7fELF for another"}) },
		"exit status 3":              func(_ *World, publish func(Files)) { publish(Files{ours("2.0.0"): program("2.0.0") + "exit 3"}) },
		"it gives its version as":    func(_ *World, publish func(Files)) { publish(Files{ours("2.0.0"): program("1.0.0")}) },
		"named by MD5 alone": func(w *World, _ func(Files)) {
			w.Publish(selfupdate.DatabaseID, Database{Files: w.Loose(Files{ours("2.0.0"): program("2.0.0")})})
			w.Build.URL = strings.Replace(w.Build.URL, "db.json.zip", selfupdate.DatabaseID+".json", 1)
			w.RunBare(w.Context(), "db", "sign", filepath.Join(w.Site.Root, selfupdate.DatabaseID+".json"), "--key", filepath.Join(w.Dir, "release.key")).Exits(0)
		},
	} {
		t.Run(want, func(t *testing.T) {
			w, bin, publish := installed(t, "")
			publish(Files{ours("2.0.0"): program("2.0.0")})
			w.Configure("downloader_retries = 0", "main")
			spoil(w, publish)
			w.Run("self-update").Exits(1).Says(want)
			w.FolderHolds(bin, Files{"downloader": program("1.9.0")})
		})
	}
}
