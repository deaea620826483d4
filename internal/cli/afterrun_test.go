package cli_test

import (
	"context"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"downloader/install"
	. "downloader/internal/dev/testworld"
)

const tell = `after_run = cat >told; echo "$DOWNLOADER_EXIT_CODE" >>"codes"` + "\n"

func withHook(t *testing.T, settings string) *World {
	if runtime.GOOS == "windows" {
		t.Skip("the commands are for a Unix shell")
	}
	w := New(t)
	w.Configure(settings, "main")
	w.PublishFiles(Files{"a/x": "1", "a/old": "2"})
	return w
}

func wrote(w *World, name string, phrases ...string) {
	w.Helper()
	for _, phrase := range phrases {
		if got := w.Contents(filepath.Join(w.Dir, name)); !strings.Contains(got, phrase) {
			w.Errorf("%s lacks %q: %s", name, phrase, got)
		}
	}
}

func onlyJSON(t *testing.T, r Result) {
	t.Helper()
	for line := range strings.Lines(r.Output) {
		if !strings.HasPrefix(line, `{"event":`) || !json.Valid([]byte(line)) {
			t.Errorf("not an event: %s", line)
		}
	}
}

func TestAfterRunHearsOfEveryEnd(t *testing.T) {
	w := withHook(t, tell)
	w.Sync()
	wrote(w, "told", `{"code":0,"added":2,"updated":0,"removed":0,"failures":[]}`)
	w.PublishFiles(Files{"a/x": "3"})
	w.Sync("verify")
	wrote(w, "told", `"added":0,"updated":1,"removed":1`)

	w.PublishFiles(Files{"a/x": "3", "a/$(touch injected)": "4"})
	w.Site.SetFaults(&Fault{Match: "touch", Status: 404})
	w.Run().Exits(20)
	wrote(w, "told", `"failures":[{"db":"main","path":"a/$(touch injected)","reason":"`, "404")
	w.Configure(tell, "gone")
	w.Run().Exits(21)
	wrote(w, "told", `{"db":"gone","path":"","reason":"`)

	stopped, stop := context.WithCancel(t.Context())
	stop()
	w.RunUntil(stopped).Exits(130)
	other, err := install.Open(t.Context(), install.Layout{Base: w.Card, System: w.Card})
	w.Must(err)
	w.Run().Exits(16)
	other.Close()
	w.Configure(tell+"verbose = perhaps", "main")
	w.Run().Exits(1)
	wrote(w, "told", `{"db":"","path":"","reason":"`, "neither true nor false")
	wrote(w, "codes", "0\n0\n20\n21\n130\n16\n1\n")
}

func TestAfterRunIsOnlyForRealRunsAndTheMainINI(t *testing.T) {
	w := withHook(t, tell)
	w.Sync("--dry-run")
	w.Sync("check")
	w.Env["DOWNLOADER_EXIT_CODE"] = "0" // The command itself started this run.
	w.Sync()
	delete(w.Env, "DOWNLOADER_EXIT_CODE")
	w.Write(w.Dir, Files{
		"downloader.ini":   "[main]\ndb_url = " + w.Site.URL + "/main.json\n" + tell,
		"downloader_x.ini": "[DEFAULT]\n" + tell + "[x]\ndb_url = " + w.Site.URL + "/x.json\n" + tell,
	})
	w.Sync("sync", "main").Says("after_run has no effect here")
	if _, err := os.Stat(filepath.Join(w.Dir, "codes")); err == nil {
		t.Error("the command ran")
	}
}

func TestAfterRunsOutputAndFailureAreEvents(t *testing.T) {
	w := withHook(t, "after_run = echo '{out'; echo err >&2")
	told := w.Sync("--json").Says(`"message":"after_run: {out"`, `"message":"after_run: err"}`+"\n"+`{"event":"run_finish"`)
	onlyJSON(t, told)
	omits(t, w.Sync("--quiet"), "after_run")
	w.Configure("after_run = echo why; head -c 5000000 /dev/zero | tr '\\0' x; exit 3", "main")
	if failed := w.Sync("--quiet").Says("after_run: why", "after_run failed: exit status 3"); len(failed.Output) > 20_000 {
		t.Errorf("%d bytes of output", len(failed.Output))
	}
}

func TestAfterRunsTimeLimitEndsItsChildren(t *testing.T) {
	w := withHook(t, "after_run_timeout = 1\nafter_run = exec 3>pipe; (sleep 30; echo survived >&3) & wait")
	pipe := filepath.Join(w.Dir, "pipe")
	w.Must(exec.Command("mkfifo", pipe).Run())
	heard := make(chan string)
	go func() { // The pipe ends when the last process that holds it does.
		reader, _ := os.Open(pipe)
		defer reader.Close()
		said, _ := io.ReadAll(reader)
		heard <- string(said)
	}()
	w.Sync().Says("stopped after 1s; raise after_run_timeout")
	if said := <-heard; said != "" {
		t.Errorf("a child %s", said)
	}
}

func TestAfterRunFollowsEachTurnOfTheDaemonEvenWithABrokenINI(t *testing.T) {
	w := withHook(t, tell+"schedule = @every 1s")
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	w.Sleep = func(context.Context, time.Duration) error {
		if codes, _ := os.ReadFile(filepath.Join(w.Dir, "codes")); string(codes) == "0\n" {
			w.Configure("[broken")
		} else if len(codes) > 0 {
			stop()
		}
		time.Sleep(10 * time.Millisecond)
		return ctx.Err()
	}
	w.RunUntil(ctx, "daemon").Exits(0)
	wrote(w, "codes", "0\n1\n")
	wrote(w, "told", `"added":0`, "lacks its closing ]")
}
