//go:build !race

package install

import (
	"errors"
	"os"
	"os/exec"
	"runtime"
	"runtime/debug"
	"slices"
	"testing"
)

// A run that dies for want of memory leaves a journal that every later run has to get through.
func TestRecoveringAHugeRollbackTakesUnderHalfOfTheBoardsMemory(t *testing.T) {
	const files, folderVariable, halfOfTheBoard = 200_000, "TEST_RECOVER_FOLDER", 245_000_000
	if folder := os.Getenv(folderVariable); folder != "" {
		debug.SetGCPercent(10) // The program has the collector work this hard near its limit.
		openAt(t, folder)
		var held runtime.MemStats
		runtime.ReadMemStats(&held)
		if held.Sys > halfOfTheBoard { // Sys never falls.
			t.Fatalf("it took %d MB", held.Sys/1e6)
		}
		return
	}
	folder, id := t.TempDir(), SourceID{Database: "main"}
	leaveUnfinishedRollback(t, folder, id, sampleRows(files))
	child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), folderVariable+"="+folder, "GOMAXPROCS=2")
	if output, err := child.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%.500s", err, output)
	}
	rows, _, err := openAt(t, folder).Rows(id)
	if err != nil || len(rows) != files || slices.ContainsFunc(rows, func(row Row) bool { return row.Installed.Exists }) {
		t.Fatalf("the state has %d rows, of which none should be installed: %v", len(rows), err)
	}
}

// leaveUnfinishedRollback writes the state of an update that added these rows, and of a rollback that has removed them all.
func leaveUnfinishedRollback(t *testing.T, folder string, id SourceID, rows []Row) {
	var update, rollback journal
	update.waiting.begin(&Record{Number: 1})
	rollback.waiting.begin(&Record{Number: 2, Rollback: true})
	card := openAt(t, folder)
	defer card.Close()
	for batch := range slices.Chunk(rows, batchChanges) {
		for _, row := range batch {
			update.intend(&Change{Source: id, Location: row.Location, New: row.Installed})
			rollback.intend(&Change{Source: id, Location: row.Location, Old: row.Installed})
			card.Head.Holds = append(card.Head.Holds, Hold{Path: row.Path})
		}
		update.sealWaiting()
		rollback.sealWaiting()
	}
	card.SetRows(id, rows)
	if err := errors.Join(
		card.Save(),
		os.Mkdir(card.history.path(0), 0o777),
		os.WriteFile(card.history.path(1), update.sealed, 0o666),
		os.WriteFile(card.state.journalPath(), rollback.sealed, 0o666),
	); err != nil {
		t.Fatal(err)
	}
}
