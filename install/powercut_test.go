//go:build unix

package install_test

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"downloader/install"
	. "downloader/internal/dev/testworld"
	"downloader/internal/disk"
	"downloader/internal/disk/disktest"
)

// These tests follow twins on FAT beyond the run after the cut.

// setUpSmallUpdate replaces one file, removes one and adds one.
func setUpSmallUpdate(w *World) update {
	u := update{old: Files{"a/changes": "1", "a/goes": "22"}, updated: Files{"a/changes": "one", "a/comes": "three"}}
	w.PublishFiles(u.old)
	w.Sync()
	w.PublishFiles(u.updated)
	return u
}

// ageCard goes on until all that the card holds of ours has been replaced and freed, with games saved in between.
func ageCard(w *World, games Files) {
	w.Configure("undo_mb = 0", "main")
	for _, version := range []Files{{"a/changes": "later", "a/comes": "later too"}, {}} {
		w.PublishFiles(version)
		w.Sync()
		games = games.With(play(w))
		w.Holds(version.With(games))
	}
}

func TestASecondCutAtAnyStepOfTheRecoveryLosesNothing(t *testing.T) {
	w := newInMemory(t)
	u := setUpSmallUpdate(w)
	count := 0
	for _, first := range record(t, w, disktest.FAT) {
		restore(t, w, first)
		if len(first.Twins) == 0 && len(u.findGaps(w, first.Files)) == 0 {
			continue
		}
		for _, second := range diskOf(w, disktest.FAT).Record(t, func() { recoverCard(w) }) {
			if len(second.Twins) == 0 && !second.LostName {
				continue
			}
			second.Where, count = first.Where+"; then "+second.Where, count+1
			restore(t, w, second)
			recoverCard(w)
			games := Files(diskOf(w, disktest.FAT).SaveGames(w))
			// If each cut took one version, the file has to be fetched again.
			if gaps := u.findGaps(w, readCard(w)); len(gaps) > 0 && (!first.LostName || !second.LostName) {
				w.Fatalf("absent: %q", gaps)
			}
			w.Sync()
			w.Holds(u.updated.With(games).With(play(w)))
		}
	}
	t.Logf("%d second cuts", count)
}

func TestASecondCutAtAnyStepOfPuttingTheINIBackLosesNothing(t *testing.T) {
	w := newInMemory(t)
	w.INI = filepath.Join(w.Card, "downloader.ini")
	w.Configure("", "main", "other")
	w.PublishFiles(nil)
	w.Publish("other", Database{})
	w.Sync()
	before, count := w.Contents(w.INI), 0
	crashes := record(t, w, disktest.FAT, "uninstall", "other")
	after := w.Contents(w.INI)
	for _, first := range crashes {
		if _, present := first.Files["downloader.ini"]; present {
			continue
		}
		restore(t, w, first)
		for _, second := range diskOf(w, disktest.FAT).Record(t, func() { w.Sync("hold", "nothing") }) {
			second.Where, count = first.Where+"; then "+second.Where, count+1
			restore(t, w, second)
			w.Sync()
			games, ini := play(w), w.Contents(w.INI)
			w.Holds(games.With(Files{"downloader.ini": ini}))
			if ini != before && ini != after {
				w.Fatalf("the INI holds %q", ini)
			}
		}
	}
	if count == 0 {
		t.Fatal("no crash left the INI absent")
	}
}

// What the original does to a twin is beyond us. But our own name must not then free the games that were saved there.
func TestTwinsAreSetAsideWhateverHappenedToTheirFilesSinceTheCut(t *testing.T) {
	w := newInMemory(t)
	u := setUpSmallUpdate(w)
	card := diskOf(w, disktest.FAT)
	for _, c := range disktest.WithTwins(t, record(t, w, disktest.FAT)) {
		for _, playsFirst := range []bool{true, false} {
			restore(t, w, c)
			for name := range u.old.With(u.updated) {
				w.Must(disk.NewWriter().Remove(filepath.Join(w.Card, name)))
			}
			w.Write(w.Card, u.updated)
			games := Files{}
			if playsFirst {
				games = card.SaveGames(w)
			}
			w.PublishFiles(u.updated)
			w.Configure("", "main")
			w.Sync()
			ageCard(w, games.With(play(w)))
		}
	}
}

func TestTwinsThatAnEarlierReleaseLeftAreSetAsideWithoutANote(t *testing.T) {
	w := newInMemory(t)
	u := setUpSmallUpdate(w)
	const state = install.ConfigFolder + "/state/"
	crashes := disktest.WithTwins(t, record(t, w, disktest.FAT))
	// Those releases renamed the journal into the history.
	filed := disktest.Crash{Where: "the journal is filed by half", Files: readCard(w), Twins: map[string]string{state + "journal": state + "history/2"}}
	filed.Files[state+"journal"] = ""
	for _, c := range append(crashes, filed) {
		delete(c.Files, state+disk.NoteName)
		restore(t, w, c)
		w.Configure("", "main")
		w.PublishFiles(u.updated)
		w.Sync()
		games := play(w)
		w.Holds(u.updated.With(games))
		if !strings.Contains(w.Sync("history").Output, "a/changes") {
			w.Fatalf("the history is lost")
		}
		ageCard(w, games)
	}
}

func TestAnUpdateThatWasCutShortCanBeRolledBack(t *testing.T) {
	w := newInMemory(t)
	u := setUpSmallUpdate(w)
	for _, c := range record(t, w, disktest.FAT) {
		if c.LostName {
			continue
		}
		restore(t, w, c)
		w.Sync()
		twins := len(disk.TwinsOn(w.Card).Paths)
		// By name, since a run that only finished the removals is undone on its own.
		w.Sync("rollback", "a/changes", "a/goes", "a/comes")
		w.Holds(u.old.With(play(w)))
		checkSetAside(w, w.Card, twins) // It copies from those, and moves none back into use.
	}
}

func TestLogsOutlastACutWhileTheyAreRotated(t *testing.T) {
	w := newInMemory(t)
	w.PublishFiles(nil)
	const logs = 6
	for range logs {
		w.Sync()
	}
	for _, c := range disktest.WithTwins(t, record(t, w, disktest.FAT)) {
		restore(t, w, c)
		games := Files{}
		for range logs {
			w.Sync()
			games = games.With(play(w))
		}
		w.Holds(games)
	}
}

func TestTheProgramAndANewINIOutlastACutAndTheirNextWriting(t *testing.T) {
	replace := func(path, data string) error {
		return install.ReplaceProgram(path, strings.NewReader(data), func(string) error { return nil })
	}
	create := func(path, data string) error {
		return cmp.Or(disk.NewWriter().Remove(path), install.CreateFile(path, []byte(data)))
	}
	for name, write := range map[string]func(path, data string) error{"downloader.exe": replace, "downloader_x.ini": create} {
		w := newInMemory(t)
		w.Write(w.Card, Files{name: "old"})
		path, card := filepath.Join(w.Card, name), diskOf(w, disktest.FAT)
		for _, c := range disktest.WithTwins(t, card.Record(t, func() { w.Must(write(path, "new")) })) {
			restore(t, w, c)
			w.Must(write(path, "newer"))
			games := play(w)
			w.Must(write(path, "newest"))
			if len(games) > 1 {
				w.Fatalf("clusters were freed twice")
			}
			w.Holds(Files{name: "newest"}.With(games).With(play(w)))
		}
	}
}

func TestARenameThatADiskErrorLeftHalfDoneFreesNothing(t *testing.T) {
	for nth := 1; ; nth++ {
		w := newInMemory(t)
		u := setUpSmallUpdate(w)
		card := diskOf(w, disktest.FAT)
		struck := card.FailRenameHalfWay(t, nth, syscall.EIO)
		w.Run()
		card.SkipFlushes(t)
		if *struck == "" {
			break
		}
		w.TB = disktest.Labelled{TB: t, Where: "an error in the rename to " + *struck}
		games := Files(card.SaveGames(w))
		w.Sync()
		games = games.With(play(w))
		w.Holds(u.updated.With(games))
		ageCard(w, games)
	}
}

func TestNothingIsFreedOrRenamedOnADiskWhoseTwinsCannotBeSetAside(t *testing.T) {
	w := newInMemory(t)
	u := setUpSmallUpdate(w)
	crashes := disktest.WithTwins(t, record(t, w, disktest.FAT))
	at := slices.IndexFunc(crashes, func(c disktest.Crash) bool { return c.Twins["a/comes"] != "" })
	restore(t, w, crashes[at])
	w.Configure("undo_mb = 0", "main")
	diskOf(w, disktest.FAT).Watch(t, &hook{before: func(step, path string) error {
		if step == "rename" && strings.Contains(path, ".downloader-twins") {
			return syscall.EACCES
		}
		return nil
	}})
	w.Run().Exits(20).Says("no file there can be updated", "permission denied")
	if games := diskOf(w, disktest.FAT).SaveGames(w); len(games) > 0 {
		w.Fatalf("a twin was freed")
	}
	diskOf(w, disktest.FAT).SkipFlushes(t)
	w.Sync()
	w.Holds(u.updated.With(play(w)))
}

// linkToOtherDisk makes a folder a link to a disk of its own, which the test takes for FAT.
func linkToOtherDisk(w *World, folder string) disktest.Disk {
	w.Mount("ext4", filepath.Join(w.Dir, "other"), 16)
	other := disktest.Disk{Root: filepath.Join(w.Dir, "other/root"), Format: disktest.FAT}
	w.Must(errors.Join(os.Mkdir(other.Root, 0o777), os.RemoveAll(folder), os.Symlink(other.Root, folder)))
	other.SkipFlushes(w)
	return other
}

func TestTwinsOnADriveWaitForItsReturn(t *testing.T) {
	w := New(t)
	drive, away := plugDrive(w), filepath.Join(w.Dir, "away")
	usb := linkToOtherDisk(w, drive)
	w.Write(drive, Files{"games/NES/mine": "mine"})
	publishForDrive(w, "old")
	w.Sync()
	publishForDrive(w, "new")
	crashes := slices.DeleteFunc(usb.Record(t, func() { w.Sync() }), func(c disktest.Crash) bool { return c.Twins["games/NES/x"] == "" })
	for _, c := range disktest.WithTwins(t, crashes) {
		w.TB = disktest.Labelled{TB: t, Where: c.Where}
		usb.Restore(w, c)
		w.Must(os.Rename(drive, away))
		w.Sync("hold", "other")
		w.Must(os.Rename(away, drive))
		w.Sync("verify")
		games := usb.SaveGames(w)
		usb.CheckTwinsAreSetAside(w)
		w.FolderHolds(usb.Root, Files{"games/NES/mine": "mine", "games/NES/x": "new"}.With(games))
	}
}

func TestACutSetsAsideOnlyOneGroupAndDoctorSaysHowMuch(t *testing.T) {
	w := newInMemory(t)
	files := Many("a", 300, 10) // Each counts as a cluster of 128 KiB.
	w.Publish("main", Database{Archives: map[string]*Archive{"z": w.Archive("z", files)}})
	var cut disktest.Crash
	diskOf(w, disktest.FAT).Watch(t, &hook{before: func(step, path string) error {
		if step == "rename" && strings.HasPrefix(path, filepath.Join(w.Card, "a")) && cut.Files == nil {
			cut.Files = readCard(w)
		}
		return nil
	}})
	w.Sync()
	if output := w.Sync("doctor").Output; strings.Contains(output, "Power cuts") {
		t.Errorf("after a whole run:\n%s", output)
	}
	diskOf(w, disktest.FAT).SkipFlushes(t)
	restore(t, w, cut)
	w.Sync().Says("had to be set aside", "do not delete them")
	w.Holds(files)
	count := len(disk.TwinsOn(w.Card).Paths)
	if count == 0 || count > 128 {
		t.Fatalf("%d files were set aside", count)
	}
	w.Sync("doctor").Says("Power cuts: note", filepath.Join(w.Card, ".downloader-twins"), fmt.Sprint(count, " file"), "taking up to", "Do not delete them")
}

func TestOnFATARollbackWritesNoOldVersionAgain(t *testing.T) {
	w := newInMemory(t)
	diskOf(w, disktest.FAT).SkipFlushes(t)
	u := setUpSmallUpdate(w)
	before := map[string]fs.FileInfo{}
	for name := range u.old {
		file, err := os.Open(filepath.Join(w.Card, name)) // This keeps its inode from being reused.
		w.Must(err)
		defer file.Close()
		before[name], err = file.Stat()
		w.Must(err)
	}
	w.Sync()
	w.Sync("rollback")
	w.Holds(u.old)
	for name, was := range before {
		if now, err := os.Stat(filepath.Join(w.Card, name)); err != nil || !os.SameFile(was, now) {
			t.Errorf("%s is a copy: %v", name, err)
		}
	}
}
