//go:build linux

package mister_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"downloader/install"
	"downloader/install/mister"
	"downloader/internal/cli"
	. "downloader/internal/dev/testworld"
)

const (
	standardFlag = "MiSTer_downloader_needs_reboot"
	linuxFlag    = "downloader_needs_reboot_after_linux_update"
)

func (b *board) image() string { return b.Contents(filepath.Join(b.Card, "linux/linux.img")) }

func (b *board) log() string {
	return b.Contents(filepath.Join(b.Card, install.ConfigFolder, "downloader.log"))
}

func (b *board) archivePath() string {
	return filepath.Join(b.Folder(Files{"linux.7z": b.archive}), "linux.7z")
}

// publishCore publishes a file that calls for a reboot.
func (b *board) publishCore(id, content string) {
	entries := b.Loose(Files{"a/core": content})
	entries["a/core"].Reboot = true
	b.Publish(id, Database{Files: entries})
}

// offerFrom publishes a system whose image holds its version.
func (b *board) offerFrom(id, version string) {
	linux := b.Serve(version+".7z", StoredSevenZip(Files{"files/linux/linux.img": version, "files/linux/updateboot": "#!/bin/sh\n"}))
	linux.Version = version
	b.Publish(id, Database{Linux: linux})
}

func (b *board) checkNoReboot() {
	b.Helper()
	if b.flagged(standardFlag) || b.flagged(linuxFlag) || strings.Contains(b.commands(), "reboot now") {
		b.Fatalf("there is a reboot or a flag for one, after %q", b.commands())
	}
}

// runInto is Run with a standard output of the caller's.
func (b *board) runInto(output io.Writer) int {
	system := cli.System{Stdout: output, Stderr: io.Discard, Getenv: func(name string) string { return b.Env[name] }, Root: b.Root(), Sleep: b.Sleep}
	return cli.Main(b.Context(), []string{"--config", b.INI, "--base-path", b.Card, "--quiet"}, system)
}

func noise(size int) string {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return string(data)
}

func TestAFailedFlashIsToldAndBarsEveryReboot(t *testing.T) {
	for flasher, phrase := range map[string]string{
		"exit 1": "exit status 1",
		"dd if=/dev/zero of=/dev/full count=1; echo Done.": "No space left",
		"echo \"dd: writing '/dev/x': odd trouble\"":       "odd trouble",
		"no-such-dd; echo Done.":                           "not found",
		"echo Segmentation fault >&2":                      "Segmentation fault",
	} {
		b := newBoard(t)
		b.Env["FAIL_ON_FILE_ERROR"] = "false" // as under a launcher
		b.Configure("", "main", "cores")
		b.Write(b.Root(), Files{"tmp/" + standardFlag: ""})
		b.publishCore("cores", "1")
		b.offerLinux("new image", flasher)
		b.Run("--quiet").Exits(20).Says("the Linux update failed", phrase, "do not reboot", b.Site.URL+"/linux.7z", "files/linux/")
		if !strings.Contains(b.log(), phrase) {
			t.Errorf("the log lacks %q:\n%s", phrase, b.log())
		}
		b.checkUntouched()
		b.checkNoReboot()

		b.publishCore("cores", "2")
		b.Sync("--run-only", "cores").Says("do not reboot")
		b.checkNoReboot()

		b.Write(b.Root(), Files{"MiSTer.version": "250402"}) // Even the running version is flashed now.
		b.offerLinux("new image", "")
		b.Sync()
		if b.image() != "new image" || !strings.HasSuffix(b.commands(), "reboot now") {
			t.Errorf("a second try ran %q", b.commands())
		}
	}
}

func TestAFailureBeforeTheFlashIsLikeThatOfAFile(t *testing.T) {
	b := newBoard(t)
	b.Env["FAIL_ON_FILE_ERROR"] = "false"
	b.Configure("", "main", "cores")
	b.publishCore("cores", "1")
	b.offerLinux("", "")
	b.Sync().Says("the system is untouched")
	if b.commands() != "reboot now" {
		t.Errorf("it ran %q", b.commands())
	}
}

func TestOrdinaryOutputOfTheFlasherIsShownAndNoAlarm(t *testing.T) {
	b := newBoard(t)
	b.offerLinux("new image", `cp "$(dirname "$0")/../Scripts/.config/downloader/downloader.log" '`+b.Dir+`/seen'
echo Erasing the saved environment; dd if=/dev/zero of=/dev/null count=1
echo '512 bytes (512B) copied, 0.001 seconds, 500.0KB/s' >&2; echo 'Checked, 0 errors'`)
	result := b.Sync().Says("updateboot: 1+0 records out", "Linux is updated")
	if !strings.Contains(b.log(), "1+0 records out") || strings.Contains(result.Output, "up to date") {
		t.Errorf("the log:\n%s\nthe output:\n%s", b.log(), result.Output)
	}
	if seen := b.Contents(filepath.Join(b.Dir, "seen")); !strings.Contains(seen, b.Site.URL+"/linux.7z") {
		t.Errorf("during the flash the log lacked the way to recover:\n%s", seen)
	}
}

func TestTheFirstOfferInTheINICounts(t *testing.T) {
	const official = "distribution_mister" // It outranks the other for files.
	b := newBoard(t)
	b.Configure("allow_reboot = 0\ndownloader_retries = 0", "first", official)
	b.offerFrom("first", "240101")
	b.offerFrom(official, "250402")
	passesOver := func(result Result, reason string) {
		t.Helper()
		result.Says("Linux 250402 from " + official + " is passed over: first comes first in the INI and " + reason)
		if b.image() != "old image" {
			t.Fatalf("it flashed %q", b.image())
		}
	}
	passesOver(b.Sync("--run-only", official), "has never been read")
	b.Site.SetFaults(&Fault{Match: "first.json", Status: 404})
	passesOver(b.Run().Exits(21), "has never been read")
	b.Site.SetFaults()
	passesOver(b.Sync("--dry-run"), "offers 240101")
	passesOver(b.Sync(), "offers 240101")
	passesOver(b.Sync(), "offers 240101") // Both are unchanged.
	passesOver(b.Sync("--run-only", official), "offers 240101")
	passesOver(b.Sync("--run-only", "first"), "offers 240101")

	b.Write(b.Root(), Files{"MiSTer.version": "230101"})
	passesOver(b.Sync("--run-only", official).Says("240101 from first is passed over: that database is not part of this run"), "offers")
	b.Site.SetFaults(&Fault{Match: "first.json", Status: 404})
	passesOver(b.Run().Exits(21).Says("240101 from first is passed over: that database could not be read"), "offers")
	b.Site.SetFaults()
	b.Sync()
	if b.image() != "240101" {
		t.Errorf("it flashed %q", b.image())
	}
}

func TestADatabaseKnownToOfferNothingOrGoneFromTheINIIsNoObstacle(t *testing.T) {
	b := newBoard(t)
	b.Configure("downloader_retries = 0", "gone", "plain")
	b.offerFrom("gone", "240101")
	b.Publish("plain", Database{})
	b.Sync()
	b.Configure("downloader_retries = 0", "plain", "main")
	b.offerFrom("main", "250402")
	b.Site.SetFaults(&Fault{Match: "plain.json", Status: 404})
	if result := b.Run().Exits(21); b.image() != "250402" || strings.Contains(result.Output, "passed over") {
		t.Error(result.Output)
	}
}

func TestADryRunOnlyNamesTheUpdate(t *testing.T) {
	b := newBoard(t)
	b.offerLinux("new image", "")
	if hits := b.Sync("--dry-run").Says("Linux would be updated to release_250402").Hits.For("linux.7z"); len(hits) > 0 || b.commands() != "" {
		t.Errorf("it asked for %+v and ran %q", hits, b.commands())
	}
	b.checkUntouched()
}

func TestNoRebootOnceTheOutputHasClosed(t *testing.T) {
	for _, closes := range []string{"never", "at the start", "during the wait"} {
		for _, linux := range []bool{false, true} {
			b := newBoard(t)
			b.publishCore("main", "1")
			if linux {
				b.offerLinux("new image", "set -e; echo one; echo two")
			}
			reader, writer, err := os.Pipe()
			b.Must(err)
			if closes == "at the start" {
				b.Must(reader.Close())
			}
			waited := false
			b.Sleep = func(context.Context, time.Duration) error {
				waited = true
				if closes == "during the wait" {
					return reader.Close()
				}
				return nil
			}
			code := b.runInto(writer)
			_, _ = reader.Close(), writer.Close()
			rebooted := strings.Contains(b.commands(), "reboot now")
			if code != 0 || rebooted != (closes == "never") || b.flagged(standardFlag) == rebooted || waited == (closes == "at the start") || linux && b.image() != "new image" {
				t.Errorf("closing %s, with Linux %t: exit code %d after %q; the log:\n%s", closes, linux, code, b.commands(), b.log())
			}
		}
	}
}

func TestNoRebootIfAnotherRunBeginsToFlashDuringTheWait(t *testing.T) {
	b := newBoard(t)
	b.publishCore("main", "1")
	b.Sleep = func(context.Context, time.Duration) error {
		b.offerLinux("new image", "exit 1")
		b.Run().Exits(20)
		return nil
	}
	b.Run().Exits(1).Says("called off")
	b.checkNoReboot()
}

type gauge struct{ readings [][2]int64 }

func (*gauge) Output() io.Writer            { return io.Discard }
func (*gauge) Say(string)                   {}
func (g *gauge) Unpacked(done, total int64) { g.readings = append(g.readings, [2]int64{done, total}) }

func TestAReleaseWithBCJ2IsUnpackedWithProgress(t *testing.T) {
	b := newBoard(t)
	// x86 calls and jumps with near targets, which BCJ2 moves into streams of their own.
	var image bytes.Buffer
	for i := range 300_000 {
		image.Write([]byte{0xe8 + byte(i%2), byte(i), byte(i >> 8), 0, 0, 0x0f, 0x84, byte(i), 0, 0, 0})
	}
	b.packing = []string{"-mx=5", "-mf=BCJ2", "-md=1m"}
	b.offerLinux(image.String(), "")
	archive := b.archivePath()
	if listing := Tool(t, b.Dir, "7z", "l", "-slt", archive); !strings.Contains(listing, "BCJ2") {
		t.Fatal(listing)
	}
	g := &gauge{}
	b.Must(mister.Device{Root: b.Root(), Watcher: g}.UpdateLinuxWatchingRenames(archive, func(_, _ string) {}))
	if b.image() != image.String() {
		t.Error("the image is not what was packed")
	}
	last := g.readings[len(g.readings)-1]
	rising := slices.IsSortedFunc(g.readings, func(a, b [2]int64) int { return int(a[0] - b[0]) })
	midway := slices.ContainsFunc(g.readings, func(r [2]int64) bool { return r[0] > r[1]/4 && r[0] < r[1]*3/4 })
	if !rising || !midway || last[0] != last[1] || last[1] < int64(image.Len()) {
		t.Errorf("%v", g.readings)
	}
}

func TestOnlyBootFilesAreRenamedOverAndTheyAreNeverAbsent(t *testing.T) {
	for _, flasher := range []string{"", "exit 1"} {
		b := newBoard(t)
		b.system = b.system.With(Files{"ppp_options": "old", "uboot.img": "same"})
		b.Write(filepath.Join(b.Card, "linux"), b.system.With(Files{"linux.img.new": "left over"}))
		b.extra = Files{"files/linux/ppp_options": "new", "files/linux/uboot.img": "same"}
		b.offerLinux("new image", flasher)
		err := mister.Device{Root: b.Root()}.UpdateLinuxWatchingRenames(b.archivePath(), func(_, to string) {
			_, _ = b.image(), b.Contents(filepath.Join(b.Card, "linux/zImage_dtb"))
			if _, err := os.Lstat(to); err == nil && filepath.Base(to) != "linux.img" && filepath.Base(to) != "zImage_dtb" {
				t.Errorf("it renamed over %s", to)
			}
		})
		if flasher != "" && err != nil {
			b.checkUntouched()
		} else if err != nil || flasher != "" || b.Contents(filepath.Join(b.Card, "linux/ppp_options")) != "new" {
			t.Errorf("%q: %v", flasher, err)
		}
	}
}

// inProcess runs the update in a process of its own, which kills itself before its nth rename.
func (b *board) inProcess(n int) error {
	words := append(strings.Fields(os.Getenv("TEST_EMULATOR")), os.Args[0], "-test.run=^TestAfterAKillAtAnyStepTheNextRunFinishes$")
	child := exec.Command(words[0], words[1:]...)
	child.Env = append(os.Environ(), "UPDATE_ROOT="+b.Root(), "UPDATE_ARCHIVE="+b.archivePath(), fmt.Sprint("UPDATE_KILL=", n))
	return child.Run()
}

func TestAfterAKillAtAnyStepTheNextRunFinishes(t *testing.T) {
	if root := os.Getenv("UPDATE_ROOT"); root != "" {
		n, _ := strconv.Atoi(os.Getenv("UPDATE_KILL"))
		if err := (mister.Device{Root: root}).UpdateLinuxWatchingRenames(os.Getenv("UPDATE_ARCHIVE"), func(_, _ string) {
			n--
			if n == 0 {
				_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
			}
		}); err != nil {
			t.Fatal(err)
		}
		return
	}
	for _, step := range []string{"mount", "umount", "updateboot", "1", "2", "3", "4", "5", "6"} {
		b := newBoard(t)
		kill := map[string]string{step: fmt.Sprintf(`mkdir '%s/killed' 2>/dev/null && { kill -9 $PPID; exit; }; `, b.Dir)}
		b.command("mount", kill["mount"]+`test -z "$(ls "$4")"`) // It refuses a point that is still in use.
		b.command("umount", kill["umount"]+`rm -r "$1"/*`)
		b.Write(b.Card, Files{"linux/ppp_options": "old"})
		b.extra = Files{"files/linux/ppp_options": "new"}
		b.offerLinux("new image", kill["updateboot"]+"true")
		n, _ := strconv.Atoi(step)
		if err := b.inProcess(n); err == nil || !strings.Contains(err.Error(), "killed") {
			t.Fatalf("%s: %v", step, err)
		}
		b.checkNoReboot()
		if unfinished := (mister.Device{Root: b.Root()}).FlashUnfinished(); b.image() != "old image" || unfinished == strings.HasSuffix(step, "mount") {
			t.Errorf("%s: the image is %q, and unfinished is %t", step, b.image(), unfinished)
		}
		b.Sync().Says("Linux is updated")
		b.FolderHolds(filepath.Join(b.Root(), "tmp"), Files{"keep": "", linuxFlag: ""})
		if have, _ := Installed(b.Card); len(have) != 6 || have["linux/linux.img"] != "new image" || have["linux/zImage_dtb"] != "new kernel" || have["linux/ppp_options"] != "new" {
			t.Errorf("%s: the card holds %.20q", step, have)
		}
	}
}

func TestQuitDoesNotStopAFlash(t *testing.T) {
	b := newBoard(t)
	b.offerLinux("new image", "kill -QUIT $PPID")
	if err := b.inProcess(0); err != nil || b.image() != "new image" {
		t.Errorf("%v; the image is %q", err, b.image())
	}
}

func TestAnInterruptWhileUnpackingKeepsTheDownload(t *testing.T) {
	b := newBoard(t)
	b.offerLinux(noise(9<<20), "")
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	output := onLine{"Unpacking it", interrupt}
	system := cli.System{Stdout: output, Stderr: output, Getenv: func(name string) string { return b.Env[name] }, Root: b.Root(), Sleep: b.Sleep}
	if code := cli.Main(ctx, []string{"--config", b.INI, "--base-path", b.Card}, system); code != 130 {
		t.Fatalf("exit code %d", code)
	}
	b.checkUntouched()
	if hits := b.Sync().Says("Linux is updated").Hits; hits.Bytes() > 1<<20 {
		t.Errorf("it asked for %+v", hits)
	}
}

type onLine struct {
	phrase string
	act    func()
}

func (o onLine) Write(p []byte) (int, error) {
	if bytes.Contains(p, []byte(o.phrase)) {
		o.act()
	}
	return len(p), nil
}

func TestAFullCardStopsTheUpdateBeforeTheFlash(t *testing.T) {
	for step, sizes := range map[string]struct{ packed, blank, oldKernel int }{
		"fetching": {packed: 9 << 20}, "unpacking": {blank: 9 << 20}, "saving the old kernel": {oldKernel: 4 << 20},
	} {
		b := newBoard(t)
		b.Must(os.RemoveAll(b.Card)) // FUSE wants an empty folder.
		b.Mount("exfat", b.Card, 8)
		b.packing = []string{"-mx=1"}
		b.system["zImage_dtb"] += noise(sizes.oldKernel)
		b.Write(filepath.Join(b.Card, "linux"), b.system)
		b.offerLinux("new"+noise(sizes.packed)+strings.Repeat("\x00", sizes.blank), "")
		b.Run().Exits(20).Says("space", "the system is untouched")
		if strings.Contains(b.commands(), "updateboot") {
			t.Errorf("%s: it ran %q", step, b.commands())
		}
		b.checkUntouched()
		b.offerLinux("new image", "")
		b.Write(b.Card, Files{"linux/zImage_dtb": "old kernel"})
		b.Sync().Says("Linux is updated")
	}
}
