package disk

import (
	"cmp"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"downloader/internal/names/relpath"
)

// A Replacement names a single file, and the temporary file through which it gets new content.
//
// On FAT the old file moves aside first, which leaves a gap in which Path is absent. Each name that
// it uses for that is Temporary with a suffix, and is there only while it works. So it needs no
// Guard: whichever is found later is a leftover.
type Replacement struct {
	Path, Temporary string
	// NeverAbsent is for a file whose gap nothing could close. It keeps the single rename on FAT, whatever that loses.
	NeverAbsent bool
	// KeepAs, if set, is where the old file goes and stays. Windows lets a running program be renamed, and no more.
	KeepAs string
	// Private makes the file readable by its owner alone, where the disk has modes.
	Private bool
}

const (
	asideSuffix = ".old"
	// nextSuffix marks new content for a file that exists. It is whole before that file moves aside.
	nextSuffix = ".next"
	// copySuffix marks a copy that closes a gap.
	copySuffix = ".copy"
)

// Beside is the Replacement of a file among the user's own. owner is a word with no hyphen.
func Beside(path, owner string) Replacement {
	return Replacement{Path: path, Temporary: filepath.Join(filepath.Dir(path), relpath.OurPrefix+owner+"-"+filepath.Base(path))}
}

// Gaps finds, among the names in a folder, the replacements from Beside whose file is absent.
func Gaps(folder string, names []string) (gaps []Replacement) {
	for _, name := range names {
		suffix := filepath.Ext(name)
		rest, isOurs := strings.CutPrefix(strings.TrimSuffix(name, suffix), relpath.OurPrefix)
		if !isOurs || suffix != asideSuffix && suffix != nextSuffix {
			continue
		}
		owner, file, _ := strings.Cut(rest, "-")
		if r := Beside(filepath.Join(folder, file), owner); !Exists(r.Path) && !slices.Contains(gaps, r) {
			gaps = append(gaps, r)
		}
	}
	return gaps
}

// Standing is Path or, in a gap, the name that has the content for it.
func (r Replacement) Standing() string {
	for _, name := range []string{r.Path, r.Temporary + asideSuffix, r.Temporary + nextSuffix} {
		if Exists(name) {
			return name
		}
	}
	return r.Path
}

// Replace gives a file new content, durably, along with everything written before.
func (w *Writer) Replace(r Replacement, body io.Reader) error {
	return w.ReplaceIf(r, body, func(string) error { return nil })
}

// ReplaceIf is Replace, but stops unless accept passes the new file once that is durable.
func (w *Writer) ReplaceIf(r Replacement, body io.Reader, accept func(staged string) error) error {
	staged, makesWay := r.Temporary, false
	if w.OnFAT(r.Path) && !r.NeverAbsent {
		if err := w.Recover(r); err != nil {
			return err
		}
		if makesWay = Exists(r.Path); makesWay {
			staged += nextSuffix
		}
	}
	if r.Private && w.WriteFile(staged, strings.NewReader("")) == nil { // Before it has its content.
		_ = os.Chmod(staged, 0o600)
	}
	if err := w.WriteFile(staged, body); err != nil {
		return err
	}
	if !r.Private {
		InheritMode(r.Path, staged)
	}
	err := w.Flush()
	if err == nil {
		err = accept(staged)
	}
	switch {
	case err != nil:
		_ = w.Remove(staged)
		return err
	case r.KeepAs != "":
		err = w.swapDurably(staged, r.Path, r.KeepAs)
	case makesWay:
		err = w.replaceInTwoSteps(staged, r.Path, r.Temporary+asideSuffix)
	default:
		err = w.renameDurably(staged, r.Path)
	}
	if err == nil {
		return nil
	}
	if !MayBeHalfDone(err) {
		_ = w.Remove(staged)
	}
	_ = w.Recover(r) // The next run tries again.
	return err
}

// replaceInTwoSteps flushes between the renames, since a half-saved one may leave its file with no
// name at all. Of the two versions, one always has a name.
func (w *Writer) replaceInTwoSteps(staged, path, aside string) error {
	if err := w.renameDurably(path, aside); err != nil {
		return err
	}
	if err := w.renameDurably(staged, path); err != nil {
		return err
	}
	_ = cmp.Or(w.Remove(aside), w.Flush()) // If it stays, it is only a leftover.
	return nil
}

func (w *Writer) swapDurably(staged, path, aside string) error {
	if err := w.RemoveUnlessTwin(aside, path); err != nil {
		return err
	}
	return w.flushAfter(w.Swap(staged, path, aside))
}

func (w *Writer) renameDurably(from, to string) error { return w.flushAfter(w.Rename(from, to)) }

func (w *Writer) flushAfter(renaming error) error {
	if renaming != nil {
		return renaming
	}
	if err := w.Flush(); err != nil {
		return &UnflushedError{err}
	}
	return nil
}

// Recover closes the gap that an unclean end left, and drops the leftovers.
func (w *Writer) Recover(r Replacement) error {
	if err := w.CloseGap(r); err != nil {
		return err
	}
	return w.DropLeftovers(r.Temporary, r.Temporary+asideSuffix, r.Temporary+nextSuffix, r.Temporary+copySuffix)
}

// CloseGap puts a file back if it is absent. It copies, where there is room, so that a second cut
// cannot take the last name that the content has.
func (w *Writer) CloseGap(r Replacement) error {
	from, copied := r.Standing(), r.Temporary+copySuffix
	if from == r.Path {
		return nil
	}
	if err := w.DropLeftovers(copied); err != nil {
		return err
	}
	if w.copyDurably(from, copied) == nil {
		from = copied
	}
	if Exists(r.Path) { // The run was not cut short but is under way, in another process.
		return w.Remove(copied)
	}
	return w.renameDurably(from, r.Path)
}

func (w *Writer) copyDurably(from, to string) error {
	file, err := os.Open(from)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := w.CreateFile(to, file); err != nil {
		return err
	}
	InheritMode(from, to)
	return w.Flush()
}

// Swap moves the file at path aside and gives its name to another, with no flush.
// After an error all is as it was, if the disk allows.
func (w *Writer) Swap(from, path, aside string) error {
	if err := w.Rename(path, aside); err != nil && Exists(path) {
		return err
	}
	err := w.Rename(from, path)
	if err != nil && !Exists(path) {
		_ = w.Rename(aside, path)
	}
	return err
}
