package plan

import (
	"testing"

	"downloader/install"
)

func TestATidyingThatTookTwoRunsIsUndoneAsOne(t *testing.T) {
	run := func(path string, finished bool) *install.Record {
		change := install.Change{Location: install.Location{Path: path}, Old: install.Version{Exists: true}, Own: true}
		return &install.Record{Goal: TidyGoal, Finished: finished, Changes: []install.Change{change}}
	}
	changes, err := ChangesToUndo(func(yield func(*install.Record, error) bool) {
		_ = yield(run("last", true), nil) && yield(run("cut short", false), nil) && yield(run("earlier", true), nil)
	}, nil)
	if err != nil || len(changes) != 2 {
		t.Fatalf("%+v, %v", changes, err)
	}
}
