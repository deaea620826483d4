//go:build linux

package mister_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
	"downloader/internal/disk"
	"downloader/internal/disk/disktest"
)

func TestACutAtAnyStepOfAFlashCostsNoFile(t *testing.T) {
	for _, flasher := range []string{"", "exit 1"} {
		b := newBoard(t)
		b.Configure("allow_reboot = 0", "main")
		b.Write(b.Card, Files{"linux/ppp_options": "old"})
		b.extra = Files{"files/linux/ppp_options": "new"}
		b.offerLinux("new image", flasher)
		card := disktest.Disk{Root: b.Card, Format: disktest.FAT}
		crashes := card.Record(t, func() { b.Run() })
		b.offerLinux("new image", "")
		for _, c := range disktest.WithTwins(t, crashes) {
			b.TB = disktest.Labelled{TB: t, Where: c.Where}
			card.Restore(b, c)
			b.Must(os.RemoveAll(filepath.Join(b.Root(), "tmp", linuxFlag))) // The board starts afresh.
			b.Sync("hold", "other")                                         // Any run must see to the twins, and not only one that flashes again.
			card.CheckTwinsAreSetAside(b)
			b.Sync()
			card.CheckTwinsAreSetAside(b)
			games := card.SaveGames(b)
			b.Holds(Files{
				"linux/linux.img": "new image", "linux/zImage_dtb": "new kernel", "linux/ppp_options": "new", "linux/updateboot": b.script("updateboot", ""),
				"linux/hostname": "box", "linux/gamecontrollerdb/gamecontrollerdb.txt": "mine",
			}.With(games))
		}
	}
}

func TestAnImageThatTheOriginalLeftAsATwinIsNotFreed(t *testing.T) {
	b := newBoard(t)
	card := disktest.Disk{Root: b.Card, Format: disktest.FAT}
	card.SkipFlushes(t)
	b.Must(os.Link(filepath.Join(b.Card, "linux/linux.img"), filepath.Join(b.Card, "linux/linux.img.new")))
	b.offerLinux("new image", "exit 1")
	b.Run().Exits(20)
	card.SaveGames(t)
	b.checkUntouched()
}

func TestAKernelThatAnEarlierUpdateLeftAsATwinIsNotFreed(t *testing.T) {
	b := newBoard(t)
	card := disktest.Disk{Root: b.Card, Format: disktest.FAT}
	card.SkipFlushes(t)
	unpacked := filepath.Join(b.Card, "linux.update/files/linux")
	b.Must(os.MkdirAll(unpacked, 0o777))
	b.Must(os.Link(filepath.Join(b.Card, "linux/zImage_dtb"), filepath.Join(unpacked, "zImage_dtb")))
	b.offerLinux("new image", "exit 1")
	b.Run().Exits(20)
	if twins := disk.TwinsOn(b.Card).Paths; len(twins) != 1 {
		t.Fatalf("it set aside %q", twins)
	}
}

// The crash tests stand in for the flush, so this one watches the real calls from outside.
func TestEveryDiskIsFlushedAroundAFlashAndBeforeAReboot(t *testing.T) {
	if root := os.Getenv("TRACED_ROOT"); root != "" {
		b := newBoard(t)
		b.Dir, b.INI, b.Card = filepath.Dir(root), filepath.Join(root, "../downloader.ini"), filepath.Join(root, "media/fat")
		b.Sync()
		return
	}
	b := newBoard(t)
	b.offerLinux("new image", "")
	Tool(t, b.Dir, "strace", "-o", os.DevNull, "true")
	trace := filepath.Join(b.Dir, "trace")
	command := exec.Command("strace", "-f", "-o", trace, "-e", "trace=sync,execve,/^rename", os.Args[0], "-test.run=^"+t.Name()+"$")
	command.Env = append(os.Environ(), "TRACED_ROOT="+b.Root())
	if output, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	var calls []string
	ofNote := regexp.MustCompile(`\b(sync)\(|(rename)\w*\(.*/linux/.*"|execve\(".*?/(updateboot|reboot)"`)
	for _, match := range ofNote.FindAllStringSubmatch(b.Contents(trace), -1) {
		calls = append(calls, strings.Join(match[1:], ""))
	}
	// The last two are before and after the wait for the reboot.
	const want = "sync rename rename rename sync updateboot sync rename sync sync sync reboot"
	if got := strings.Join(calls, " "); got != want {
		t.Fatalf("the calls were %q, want %q", got, want)
	}
}
