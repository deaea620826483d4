// Package filetype is the table of archive and package formats, and of what each can do.
// It has no reader, so that a database can be validated without one.
package filetype

import (
	"path"
	"slices"
	"strings"
)

// The formats, as databases name them. Each name is also the usual extension.
const (
	Zip         = "zip"
	Asar        = "asar"
	CRX         = "crx"
	Resource    = "es"
	ResourceZ   = "esz" // a Resource, compressed
	SevenZip    = "7z"  // on a boot drive, a plugin
	Theme       = "eth"
	SystemIcons = "ess"
	Icons       = "eis"
	Pointers    = "ems"
	LoadScreen  = "els"
	StartMenu   = "esc" // a script, and no archive
)

// Index is where a format keeps its index, if its members can be read by byte range.
type Index uint8

// The places of an Index.
const (
	NoIndex Index = iota
	IndexAtEnd
	IndexAtStart
)

// A Format is one row of the table.
type Format struct {
	Name       string
	Bytes      string   // the format whose reader opens it
	Extensions []string // besides its name
	Index      Index
	HasWindow  bool // reading it can take a large decompression window
	AsArchive  bool // a database may give it a summary, as one of its archives
	OnDrive    bool // it has a place on an Edgeless boot drive
}

var table = []Format{
	{Name: Zip, Bytes: Zip, AsArchive: true, Index: IndexAtEnd},
	{Name: Asar, Bytes: Asar, AsArchive: true, Index: IndexAtStart},
	{Name: CRX, Bytes: CRX, AsArchive: true},
	{Name: Resource, Bytes: Resource, HasWindow: true, AsArchive: true, OnDrive: true},
	{Name: ResourceZ, Bytes: Resource, HasWindow: true, AsArchive: true, OnDrive: true},
	{Name: SevenZip, Bytes: SevenZip, HasWindow: true, AsArchive: true, OnDrive: true, Extensions: []string{"7zf", "7zl"}},
	{Name: Theme, Bytes: SevenZip, HasWindow: true, OnDrive: true},
	{Name: SystemIcons, Bytes: SevenZip, HasWindow: true, OnDrive: true},
	{Name: Icons, Bytes: SevenZip, HasWindow: true, OnDrive: true},
	{Name: Pointers, Bytes: SevenZip, HasWindow: true, OnDrive: true},
	{Name: LoadScreen, Bytes: SevenZip, HasWindow: true, OnDrive: true},
	{Name: StartMenu, Bytes: StartMenu, OnDrive: true},
}

// HasMembers reports whether it can be unpacked and packed.
func (f Format) HasMembers() bool { return f.Name != StartMenu }

func find(matches func(Format) bool) Format {
	if at := slices.IndexFunc(table, matches); at >= 0 {
		return table[at]
	}
	return Format{}
}

// Of is the format with a name, or the zero Format.
func Of(name string) Format { return find(func(f Format) bool { return f.Name == name }) }

// OfFile is the format that a file name's extension stands for, or the zero Format.
func OfFile(name string) Format {
	extension := strings.TrimPrefix(strings.ToLower(path.Ext(name)), ".")
	return find(func(f Format) bool { return f.Name == extension || slices.Contains(f.Extensions, extension) })
}

// Names lists the formats that qualify.
func Names(qualifies func(Format) bool) (names []string) {
	for _, f := range table {
		if qualifies(f) {
			names = append(names, f.Name)
		}
	}
	return names
}

// IsStrayPage reports whether a file starts as a web page although it is not named as one.
// Servers send such a page in place of a file that has been withdrawn, or that needs a sign-in.
func IsStrayPage(name string, head []byte) bool {
	start := strings.ToLower(strings.TrimLeft(string(head[:min(len(head), 1024)]), "\ufeff \t\r\n"))
	isPage := strings.HasPrefix(start, "<") && (strings.Contains(start, "<html") || strings.Contains(start, "<!doctype html"))
	return isPage && !strings.HasPrefix(strings.ToLower(path.Ext(name)), ".htm")
}
