package asar

import (
	"downloader/formats"
	"downloader/internal/content"
)

// Outside describes a member that is kept beside the archive.
type Outside struct {
	Name       string
	Size       int64           // -1 if it is not known
	SHA256     *content.Strong // nil if the index has none
	Executable bool
	Link       string // a link's target, relative to the link
}

// IsOutside reports whether the index marks one of the Members as unpacked.
func (a *Archive) IsOutside(member int) bool { return a.details[member].unpacked }

// Outside lists the files that are kept beside the archive.
func (a *Archive) Outside() []Outside { return a.outsideOf(formats.File) }

// OutsideLinks lists the links that are made beside the archive too.
func (a *Archive) OutsideLinks() []Outside { return a.outsideOf(formats.Link) }

func (a *Archive) outsideOf(kind formats.Kind) (outside []Outside) {
	for i, d := range a.details {
		if d.unpacked && a.members[i].Kind == kind {
			outside = append(outside, a.outside(i))
		}
	}
	return outside
}

func (a *Archive) outside(i int) Outside {
	m, d := a.members[i], a.details[i]
	o := Outside{Name: m.Name, Size: m.Size, Executable: m.Executable, Link: d.link}
	if d.integrity != nil {
		o.SHA256 = &d.integrity.whole
	}
	return o
}

// WithOutside returns the archive with these files and links in place of those that its index
// keeps outside. The index is often wrong about them, as apps are signed and pruned after packing.
// A packed member hides one of the same name. On a zero Archive, it gives the .unpacked folder alone.
func (a *Archive) WithOutside(outside []Outside) *Archive {
	with := &Archive{Unpacked: a.Unpacked, file: a.file, headerHash: a.headerHash}
	hidden := make(map[string]bool, len(outside))
	for _, o := range outside {
		hidden[o.Name] = false
	}
	for i, m := range a.members {
		if a.details[i].unpacked && m.Kind != formats.Folder {
			continue
		}
		if _, clashes := hidden[m.Name]; clashes {
			hidden[m.Name] = true
		}
		with.members, with.details = append(with.members, m), append(with.details, a.details[i])
	}
	for _, o := range outside {
		m, d := formats.Member{Name: o.Name, Size: o.Size, Executable: o.Executable}, detail{link: o.Link, unpacked: true}
		if o.Link != "" {
			m.Kind, m.Size = formats.Link, int64(len(o.Link))
		} else if o.SHA256 != nil && o.Size >= 0 {
			d.integrity = &integrity{whole: *o.SHA256, blockSize: max(o.Size, 1)}
		}
		if !hidden[o.Name] {
			with.members, with.details = append(with.members, m), append(with.details, d)
		}
	}
	return with
}
