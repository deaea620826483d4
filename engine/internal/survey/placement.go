package survey

import (
	"context"
	"slices"
	"strings"
	"sync"

	"downloader/config"
	"downloader/db"
	"downloader/engine/internal/plan"
	"downloader/install"
)

// A placer picks the drive for a path that may go on any, by the path's first two folders.
type placer struct {
	card     *install.Card
	priority config.StoragePriority
	external []*install.Drive

	mu         sync.Mutex
	chosen     map[string]*install.Drive
	comingFrom map[string]install.DriveID // of the folders that files on an external drive are about to move into
}

func newPlacer(card *install.Card, priority config.StoragePriority) *placer {
	p := &placer{card: card, priority: priority, chosen: map[string]*install.Drive{}, comingFrom: map[string]install.DriveID{}}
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
	folder := decidingFolder(path, isFolder)
	if folder == "" {
		return base
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.chosen[folder] == nil {
		p.chosen[folder] = p.search(folder, base)
	}
	return p.chosen[folder]
}

// decidingFolder is the first two folders of a path, or "" if it has fewer.
func decidingFolder(path string, isFolder bool) string {
	parts := strings.SplitN(path, "/", 3)
	if len(parts) < 2 || len(parts) == 2 && !isFolder {
		return ""
	}
	return parts[0] + "/" + parts[1]
}

// keepDrives has files stay on their drive when target_folder changes, as the card may have no room for them.
func (p *placer) keepDrives(rows []install.Row, folders plan.Folders) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, row := range rows {
		if row.AnyDrive && row.Drive.External() && row.Installed.Exists && !row.Folder {
			for _, destination := range folders.Destinations(row.Path) {
				p.comingFrom[decidingFolder(destination, false)] = row.Drive
			}
		}
	}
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
	if from, moves := p.comingFrom[folder]; moves {
		if at := slices.IndexFunc(usable, func(d *install.Drive) bool { return d.ID == from }); at >= 0 {
			return usable[at]
		}
	}
	if p.priority == config.PreferExternal && len(usable) > 0 {
		return usable[0]
	}
	return base
}
