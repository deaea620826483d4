package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"downloader/internal/dev/testworld"
)

// TestThePublishersWorkflow runs the shell steps of the workflow in docs/publishing.md, with a bare
// repository for GitHub and nginx for its raw host.
func TestThePublishersWorkflow(t *testing.T) {
	w := testworld.New(t)
	git := func(folder string, args ...string) string {
		return testworld.Tool(t, folder, "git", append([]string{"-c", "user.name=me", "-c", "user.email=me@example.test"}, args...)...)
	}
	hub, served, key := w.Folder(nil), w.Folder(nil), filepath.Join(w.Dir, "extras.key")
	url, _ := w.Nginx(served, "", "etag off; if_modified_since off;") // Two releases may share a second.
	program, err := exec.LookPath("downloader")
	w.Must(err)
	mine := w.Folder(testworld.Files{"tools/downloader": "#!/bin/sh\nexec " + os.Getenv("TEST_EMULATOR") + " '" + program + "' \"$@\"\n", ".gitignore": "/site/\n"})
	git(hub, "init", "--bare", "--initial-branch=main")
	git(mine, "init", "--initial-branch=main")
	w.Sync("db", "keygen", "--key", key)
	steps := regexp.MustCompile(`(?m)^ +run: \|\n((?: {10}.*\n)+)`).FindAllStringSubmatch(w.Contents("docs/publishing.md"), -1)

	push := func(content testworld.Files) (published string) {
		w.Write(filepath.Join(mine, "content"), content)
		git(mine, "add", "--all")
		git(mine, "commit", "--allow-empty", "--message=Change")
		git(mine, "push", hub, "main")
		runner := w.Folder(nil)
		git(runner, "clone", "--depth=1", "file://"+hub, ".")
		for _, step := range steps {
			shell := exec.Command("bash", "-e", "-c", step[1])
			shell.Dir, shell.Env = runner, []string{
				"PATH=" + os.Getenv("PATH"), "WORK=" + w.Dir, "GITHUB_REPOSITORY=me/extras", "BASE_URL=" + url,
				"RUNNER_TEMP=" + w.Folder(nil), "SIGNING_KEY=" + strings.TrimSpace(w.Contents(key)),
			}
			if out, err := shell.CombinedOutput(); err != nil {
				t.Fatalf("%s%v: %s", step[1], err, out)
			}
		}
		git(served, "--git-dir", hub, "--work-tree", ".", "restore", "--source=published", ".")
		return git(hub, "rev-parse", "published")
	}

	want := testworld.Files{"_Console/NES.rbf": "one", "docs/notes.txt": "a\r\nb\r\n"}
	first := push(want)
	dropIn := w.Contents(filepath.Join(served, "downloader_me_extras.ini"))
	if !strings.Contains(dropIn, "public_key = RW") {
		t.Fatal(dropIn)
	}
	w.Configure(dropIn)
	w.Sync()
	w.Holds(want)
	if push(nil) != first {
		t.Error("a push that changed no content published again")
	}
	want["_Console/NES.rbf"] = "second"
	push(want)
	w.Sync("db", "lint", url+"/db.json.zip", "--online")
	w.Sync()
	w.Holds(want)
}
