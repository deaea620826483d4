// Package notes lists what the head of the state keeps by name, and gives each its type.
// The names and the encodings are part of the state format.
package notes

import (
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// A Book keeps text by name, and has "" for a name that it lacks. An install.Card is one.
type Book interface {
	Note(name string) string
	SetNote(name, note string)
}

// A Note is one value in a Book.
type Note[T any] struct {
	name   string
	encode func(T) string
	decode func(string) T
}

// Get reads the value.
func (n Note[T]) Get(book Book) T { return n.decode(book.Note(n.name)) }

// Drop removes it.
func (n Note[T]) Drop(book Book) { book.SetNote(n.name, "") }

// Set replaces it.
func (n Note[T]) Set(book Book, value T) { book.SetNote(n.name, n.encode(value)) }

// The notes of the engine and the undo area.
var (
	// Ranking is the IDs of the databases in the order in which they last won a shared path.
	Ranking = lines("ranking", "\n")
	// Backings says what was behind each folder that is a mount or a link. It is nil before the first run.
	Backings = Note[map[string]string]{"folders on other disks", encodeTable, decodeTable}
	// ThemeParts are the parts whose lines in an Edgeless drive's Info.txt are ours.
	ThemeParts = lines("theme parts", "")
	// UndoBytes is the size that the undo area was last trimmed to, or -1.
	UndoBytes = number("undo bytes")
	// LimitedSince is the number of the first run whose removals max_removals still withholds, or -1.
	LimitedSince = number("limited since")
	// AheadSince is the number of the first run that went ahead of a late server, in an update that has not ended, or -1.
	AheadSince = number("ahead since")
	// Uninstalled are the databases that the state still has only because some of their files are held.
	Uninstalled = lines("uninstalled", "")
)

// Registered lists the files that we wrote into a browser's folder for a database.
func Registered(database string) Note[[]string] { return lines("registered "+database, "") }

// The notes on the original's stores.
var (
	// StoreBasis is equal for two states that the same stores would reflect.
	StoreBasis = text("store basis")
	// StoreDatabases are the IDs that the stores list.
	StoreDatabases = lines("store keys", "")
	// StoreAbridged are those of them that lack files.
	StoreAbridged = lines("store abridged", "")
	// StoreChangedAfter is the number of our last run before the original last changed a store, or -1.
	StoreChangedAfter = number("store changed after")
	// StoreShared says that the original has run on this card.
	StoreShared = Note[bool]{"store shared", encodeFlag, func(note string) bool { return note != "" }}
)

// StoreStamp is the size and time of a drive's store when we last read or wrote it.
func StoreStamp[Drive ~string](drive Drive) Note[string] { return text("store stamp " + string(drive)) }

// StoreSum is its MD5 then.
func StoreSum[Drive ~string](drive Drive) Note[string] { return text("store sum " + string(drive)) }

func text(name string) Note[string] {
	same := func(s string) string { return s }
	return Note[string]{name, same, same}
}

func number(name string) Note[int64] {
	return Note[int64]{name, func(n int64) string { return strconv.FormatInt(n, 10) }, decodeNumber}
}

// lines keeps an item on each line, with end after the last.
func lines(name, end string) Note[[]string] {
	return Note[[]string]{
		name,
		func(items []string) string { return strings.Join(items, "\n") + end },
		func(note string) []string { return strings.FieldsFunc(note, func(r rune) bool { return r == '\n' }) },
	}
}

func encodeFlag(on bool) string {
	if on {
		return "yes"
	}
	return ""
}

func decodeNumber(note string) int64 {
	if n, err := strconv.ParseInt(note, 10, 64); err == nil {
		return n
	}
	return -1
}

func encodeTable(table map[string]string) string {
	note, _ := json.Marshal(table, json.Deterministic(true), jsontext.AllowInvalidUTF8(true)) // Plain data cannot fail.
	return string(note)
}

func decodeTable(note string) (table map[string]string) {
	if json.Unmarshal([]byte(note), &table, jsontext.AllowInvalidUTF8(true)) != nil {
		return nil
	}
	return table
}
