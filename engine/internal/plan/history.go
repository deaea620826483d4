package plan

import (
	"errors"
	"fmt"
	"iter"
	"slices"

	"downloader/install"
)

var errNothingToUndo = errors.New("no run on record has changed anything, so there is nothing to roll back")

// ChangesToUndo picks from the history, which has the newest run first: the last update, or
// the last change at or under each of some keys.
func ChangesToUndo(history iter.Seq2[*install.Record, error], keys []string) (chosen []install.Change, err error) {
	waiting, taken := slices.Clone(keys), map[install.Location]bool{}
	for record, err := range history {
		if err != nil {
			return nil, err
		}
		if record.Rollback {
			continue
		}
		if len(keys) == 0 {
			return record.Changes, nil
		}
		var tangle []string
		asked := slices.Clone(waiting)
		for _, change := range record.Changes {
			if Within(change.Path, asked...) && !change.Folder {
				tangle = append(tangle, change.Tangle...)
				waiting = slices.DeleteFunc(waiting, func(key string) bool { return Within(change.Path, key) })
			}
		}
		// A core's old version has another name, and comes back with it.
		for _, change := range record.Changes {
			if !taken[change.Location] && (Within(change.Path, asked...) || ShareTangle(change.Tangle, tangle)) {
				chosen, taken[change.Location] = append(chosen, change), true
			}
		}
		if len(waiting) == 0 {
			return chosen, nil
		}
	}
	if len(keys) == 0 {
		return nil, errNothingToUndo
	}
	return nil, fmt.Errorf("no run on record has changed %s; the history command shows what can be rolled back", waiting[0])
}
