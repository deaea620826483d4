package cli_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

// logRuns installs a file named for its number in each run, and returns the logs by name.
func logRuns(w *World, count int) Files {
	folder := filepath.Join(w.Dir, "logs")
	w.Env["LOGFILE"] = filepath.Join(folder, "update.log")
	files := Files{}
	for run := 1; run <= count; run++ {
		files[fmt.Sprint("run-", run)] = "1"
		w.PublishFiles(files)
		w.Sync()
	}
	logs, err := Read(folder)
	w.Must(err)
	return logs
}

func checkLogs(t *testing.T, logs Files, want map[string]int) {
	t.Helper()
	if len(logs) != len(want) {
		t.Errorf("there are %d logs, want %d", len(logs), len(want))
	}
	for name, run := range want {
		if !strings.Contains(logs[name], fmt.Sprint("run-", run)) || strings.Contains(logs[name], fmt.Sprint("run-", run-1)) {
			t.Errorf("%s is not the log of run %d alone:\n%s", name, run, logs[name])
		}
	}
}

func TestTheLogsOfTheFiveRunsBeforeAreKept(t *testing.T) {
	checkLogs(t, logRuns(New(t), 8), map[string]int{
		"update.log": 8, "update_old1.log": 7, "update_old2.log": 6, "update_old3.log": 5, "update_old4.log": 4, "update_old5.log": 3,
	})
}

func TestWithoutRotationEachLogReplacesTheLast(t *testing.T) {
	w := New(t)
	w.Configure("rotate_logs = false", "main")
	checkLogs(t, logRuns(w, 3), map[string]int{"update.log": 3})
}

func TestALogThatCannotBeWrittenOnlyBringsAWarning(t *testing.T) {
	w := New(t)
	w.Env["LOGFILE"] = filepath.Join(w.Dir, "logs")
	w.Must(os.Mkdir(w.Env["LOGFILE"], 0o777))
	w.PublishFiles(Files{"a": "1"})
	w.Sync().Says("there will be no log")
	w.Holds(Files{"a": "1"})
}
