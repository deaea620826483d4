package engine

import (
	"errors"
	"sync"

	"downloader/engine/event"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/notify"
)

// A narrator makes the passes of a sync read as one run. It makes each remark once, and leaves
// what was not done to the last pass, which meets it again.
type narrator struct {
	emit        notify.Sink
	provisional func() bool
	pass        int

	mu   sync.Mutex
	said map[any]int // in which pass
}

// aboutFile stands for an event that has a list, and so cannot be a key.
type aboutFile struct{ event, database, path string }

func (n *narrator) tell(e event.Event) {
	if failed, ok := e.(event.DatabaseFail); ok && errors.Is(failed.Err, catalog.ErrLate) {
		e = event.Notice{Code: "waiting", Message: failed.DB + " has not answered yet; the others go first."}
	}
	if !n.withholds(e) {
		n.emit(e)
	}
}

func (n *narrator) withholds(e event.Event) bool {
	switch e := e.(type) {
	case event.Warning, event.Notice, event.DatabaseStart, event.SizeAdd, event.Extracting, event.NotOverwritten:
		return n.repeats(e)
	case event.FileDuplicate:
		return n.repeats(aboutFile{e.Name(), e.Used, e.Path})
	case event.FileStart:
		return (n.pass > 0 || n.provisional()) && n.repeats(aboutFile{e.Name(), e.DB, e.Path})
	case event.DatabaseFail, event.ArchiveFail, event.FileFail, event.FolderFail, event.FileSkip:
		return n.provisional()
	case event.FullPartition:
		return n.provisional() || n.repeats(e)
	}
	return false
}

func (n *narrator) repeats(remark any) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	pass, said := n.said[remark]
	if !said {
		n.said[remark] = n.pass
	}
	return said && pass < n.pass
}
