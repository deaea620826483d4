package survey

import (
	"context"
	"slices"
	"strings"
	"sync"

	"downloader/config"
	"downloader/db"
	"downloader/install"
)

// A placer picks the drive for a path that may go on any, by the path's first two folders.
type placer struct {
	card     *install.Card
	priority config.StoragePriority
	external []*install.Drive

	mu     sync.Mutex
	chosen map[string]*install.Drive
}

func newPlacer(card *install.Card, priority config.StoragePriority) *placer {
	p := &placer{card: card, priority: priority, chosen: map[string]*install.Drive{}}
	for _, drive := range card.Drives() {
		if drive.ID.External() && priority != config.BaseOnly {
			p.external = append(p.external, drive)
		}
	}
	return p
}

// Locate returns where an entry goes.
func (s *Surveyor) Locate(e *db.Entry) install.Location {
	return install.Location{Drive: s.placer.place(e).ID, Path: e.Path}
}

// place returns the drive that an entry goes on.
func (p *placer) place(e *db.Entry) *install.Drive {
	drives := p.card.Drives()
	switch {
	case e.Place == db.OnAnyDrive:
		return p.drive(e.Path, e.Folder)
	case e.Place == db.OnSystem && p.card.SystemDrive() != install.BaseDrive:
		return drives[1]
	}
	return drives[0]
}

func (p *placer) drive(path string, isFolder bool) *install.Drive {
	base := p.card.Drives()[0]
	if len(p.external) == 0 {
		return base
	}
	parts := strings.SplitN(path, "/", 3)
	if len(parts) < 2 || len(parts) == 2 && !isFolder {
		return base
	}
	folder := parts[0] + "/" + parts[1]
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.chosen[folder] == nil {
		p.chosen[folder] = p.search(folder, base)
	}
	return p.chosen[folder]
}

func (p *placer) search(folder string, base *install.Drive) *install.Drive {
	// A drive that could not take the files would fail them on every run.
	usable := slices.DeleteFunc(slices.Clone(p.external), func(d *install.Drive) bool { return !p.card.Writable(install.Location{Drive: d.ID, Path: folder}) })
	for _, drive := range usable {
		probe := install.Probe{Location: install.Location{Drive: drive.ID, Path: folder}, Folder: true}
		if p.card.Observe(context.Background(), []install.Probe{probe}, nil)[0].Kind == install.Folder {
			return drive
		}
	}
	if p.priority == config.PreferExternal && len(usable) > 0 {
		return usable[0]
	}
	return base
}
