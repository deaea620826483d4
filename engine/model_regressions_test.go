package engine_test

import (
	"testing"

	. "downloader/internal/testworld"
)

func TestAMisspeltFilterKeepsACoreWhoseSuccessorIsInAnArchive(t *testing.T) {
	w := world(t)
	old := Files{"cores/NES_20260101.rbf": "old"}
	w.PublishFiles(old)
	w.Sync()
	w.Publish("main", Database{Archives: map[string]*Archive{"z": w.Archive("z", Files{"cores/NES_20260202.rbf": "new"})}})
	w.Configure("filter = consol", "main")
	for range 2 { // The second run finds the archive unchanged.
		w.Sync()
		w.Holds(old)
	}
}
