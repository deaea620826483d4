package db

import (
	"cmp"
	"slices"
	"strings"

	"downloader/internal/content"
)

// mostPatches bounds those of one file. Any more are ignored.
const mostPatches = 8

// A Frame is a shorter way to a file's content: a zstd copy of it, or a patch from another version.
type Frame struct {
	URL  string
	Size int64
	From *content.ID // what a patch applies to; nil for a copy
}

// Frames are those of one file. It is nil if there are none, as for most.
type Frames struct{ list []Frame }

// All lists them, smallest first.
func (f *Frames) All() []Frame {
	if f == nil {
		return nil
	}
	return f.list
}

// readFrame never fails its file, which can be had without it.
func (b *rawBlob) readFrame(r *reader, field string, isPatch bool) {
	var p problems
	var f Frame
	var from content.ID
	hasFrom := false
	isObject := r.members(func(key []byte) {
		switch string(key) {
		case "url":
			f.URL = strings.TrimSpace(r.text("url", &p))
		case "size":
			f.Size = r.integer("size", &p).value
		case "from_hash":
			digits, _ := r.value()
			hasFrom = from.MD5.UnmarshalText(digits) == nil
		case "from_size":
			from.Size = r.integer("from_size", &p).value
		}
	})
	if !isObject {
		r.skip()
	}
	p.require("url", f.URL != "")
	p.require("size", f.Size > 0)
	if isPatch {
		f.From = &from
		p.require("from_hash", hasFrom)
		p.require("from_size", 0 < from.Size && from.Size <= maxFileSize)
	}
	if err := p.err(); err != nil {
		r.remark(field+" is ignored: "+err.Error(), false)
	} else if b.frames = cmp.Or(b.frames, &Frames{}); len(b.frames.list) < mostPatches || !isPatch && !slices.ContainsFunc(b.frames.list, isCopy) {
		r.weigh(ofTexts, mapItemWeight)
		b.frames.list = append(b.frames.list, f)
	}
}

func isCopy(f Frame) bool { return f.From == nil }

// checkFrames keeps those that are shorter than their file and that the database may name.
func (d *Database) checkFrames(s *scale, where string, frames *Frames, size int64) *Frames {
	var usable []Frame
	for _, f := range frames.All() {
		resolved, err := d.resolve(where, f.URL)
		if err != nil {
			d.origin.remark(where, "a compressed copy or patch is ignored: "+err.Error(), false)
		} else if f.Size < size && s.addURL(resolved, len(f.URL)) == nil {
			usable = append(usable, Frame{resolved, f.Size, f.From})
		}
	}
	if usable == nil {
		return nil
	}
	slices.SortStableFunc(usable, func(a, b Frame) int { return cmp.Compare(a.Size, b.Size) })
	return &Frames{usable}
}
