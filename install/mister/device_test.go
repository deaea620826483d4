//go:build linux

package mister_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"downloader/install/mister"
	. "downloader/internal/dev/testworld"
)

// A board is a fake root with fake commands, which write their names to one log.
type board struct {
	*World
	system  Files // linux/ as it starts
	archive string
	waited  time.Duration
	extra   Files    // more files for the release
	packing []string // flags for the 7z command, if a test needs compression
}

func (b *board) script(name, body string) string {
	return fmt.Sprintf("#!/bin/sh\necho %s $1 >> '%s/commands'\n%s\n", name, b.Dir, body)
}

func (b *board) command(name, body string) {
	b.Write(b.Root(), Files{"bin/" + name: b.script(name, body)})
	b.Must(os.Chmod(filepath.Join(b.Root(), "bin", name), 0o755))
}

func (b *board) commands() string {
	log, _ := os.ReadFile(filepath.Join(b.Dir, "commands"))
	return strings.Join(strings.Fields(string(log)), " ")
}

func (b *board) flagged(name string) bool {
	_, err := os.Stat(filepath.Join(b.Root(), "tmp", name))
	return err == nil
}

// The tests do not run in parallel: a script cannot be started while another test's fork holds it open.
func newBoard(t *testing.T) *board {
	b := &board{World: New(t), system: Files{"linux.img": "old image", "zImage_dtb": "old kernel", "gamecontrollerdb/gamecontrollerdb.txt": "mine", "hostname": "box"}}
	b.Card = filepath.Join(b.Root(), "media/fat")
	b.Write(b.Root(), Files{"MiSTer.version": "240101\n", "tmp/keep": ""})
	b.Write(filepath.Join(b.Card, "linux"), b.system)
	b.command("reboot", "")
	b.command("mount", "")
	b.command("umount", `rm -r "$1"/*`)
	b.Sleep = func(ctx context.Context, d time.Duration) error { b.waited += d; return ctx.Err() }
	return b
}

func (b *board) offerLinux(image, flasher string) {
	files := Files{"files/linux/zImage_dtb": "new kernel", "files/linux/updateboot": b.script("updateboot", flasher), "files/linux/gamecontrollerdb/gamecontrollerdb.txt": "theirs", "files/MiSTer": "no"}
	if image != "" {
		files["files/linux/linux.img"] = image
	}
	b.archive = StoredSevenZip(files.With(b.extra))
	if b.packing != nil {
		b.archive = b.SevenZip(files.With(b.extra), b.packing...)
	}
	linux := b.Serve("linux.7z", b.archive)
	linux.Version = "release_250402"
	b.Publish("main", Database{Linux: linux})
}

func (b *board) checkUntouched() {
	b.Helper()
	b.FolderHolds(filepath.Join(b.Card, "linux"), b.system)
	if _, err := os.Stat(filepath.Join(b.Card, "linux.update")); err == nil || b.flagged("downloader_needs_reboot_after_linux_update") || strings.Contains(b.commands(), "reboot now") {
		b.Fatalf("it left its folder, a flag or a reboot, after %q", b.commands())
	}
}

func TestALinuxUpdateWithARealImage(t *testing.T) {
	b := newBoard(t)
	b.Mount("ext4", filepath.Join(b.Dir, "trial"), 4) // Skips where images cannot be mounted.
	image, outside := filepath.Join(b.Dir, "image"), filepath.Join(b.Dir, "outside")
	Tool(t, b.Dir, "mkfs.ext4", "-d", b.Folder(Files{"etc/hostname": "MiSTer", "etc/resolv.conf": "-> ../tmp/resolv.conf", "etc/hosts": "-> " + outside, "etc/fstab": "stock"}), image, "4M")
	b.command("mount", `exec mount "$@"`)
	b.command("umount", `exec umount "$@"`)
	b.Write(b.Card, Files{"linux/resolv.conf": "my dns", "linux/hosts": "my hosts", "linux/interfaces": "my network"})
	b.offerLinux(b.Contents(image), `cd "$(dirname "$0")" && grep -q new zImage_dtb && grep -q old linux.img && test -f linux.img.new`)
	b.Env["DOWNLOADER_OUTPUT"] = "dlp1-ltsv"
	b.Sync("check").Says("UPDATE_AVAILABLE")
	b.Sync().Says("event:linux_start\tdb:main\tcurrent:240101\tnew:release_250402", "phase:user_files", "resolv.conf stays a link", "Do not power off", "event:linux_done", "kind:linux")
	if log := b.commands(); !strings.HasPrefix(log, "mount -t umount ") || !strings.HasSuffix(log, " updateboot reboot now") || b.waited != 30*time.Second {
		t.Fatalf("it ran %q and waited %s", log, b.waited)
	}
	for name, want := range map[string]string{"hostname": "box", "../tmp/resolv.conf": "my dns", ".." + outside: "my hosts", "network/interfaces": "my network", "fstab": "stock"} {
		if got := Tool(t, b.Card, "debugfs", "-R", "cat /etc/"+name, "linux/linux.img"); !strings.HasSuffix(got, want) {
			t.Errorf("/etc/%s holds %q", name, got)
		}
	}
	if got := Tool(t, b.Card, "debugfs", "-R", "stat /etc/resolv.conf", "linux/linux.img"); !strings.Contains(got, `"../tmp/resolv.conf"`) {
		t.Errorf("resolv.conf is no longer a link: %s", got)
	}
	if _, err := os.Stat(outside); err == nil {
		t.Error("it followed a link out of the image")
	}
	if have, _ := Installed(b.Card); len(have) != 8 || have["linux/gamecontrollerdb/gamecontrollerdb.txt"] != "mine" || have["linux/zImage_dtb"] != "new kernel" {
		t.Errorf("the card holds %.20q", have)
	}
	// Until the reboot the running version is the old one, which is no reason to flash again.
	if hits := b.Sync().Hits.For("linux.7z"); len(hits) > 0 {
		t.Errorf("it asked for %+v", hits)
	}
}

func TestAFailureAtAnyStepLeavesTheOldSystem(t *testing.T) {
	for phrase, sabotage := range map[string]func(*board){
		"404":                                  func(b *board) { b.Site.SetFaults(&Fault{Match: "linux.7z", Status: 404}) },
		"wrong hash":                           func(b *board) { b.Serve("linux.7z", "other") },
		"no files/linux/linux.img":             func(b *board) { b.offerLinux("", "") },
		"mount failed":                         func(b *board) { b.command("mount", "exit 1") },
		"umount failed":                        func(b *board) { b.command("umount", "exit 1") },
		"etc: ":                                func(b *board) { b.command("mount", `touch "$4/etc"`) },
		"updateboot failed: exit status 3: no": func(b *board) { b.offerLinux("new image", "echo no; exit 3") },
	} {
		b := newBoard(t)
		b.offerLinux("new image", "")
		sabotage(b)
		b.Run().Exits(20).Says("the Linux update failed", phrase)
		b.checkUntouched()
	}
	for n := 1; ; n++ {
		b := newBoard(t)
		b.offerLinux("new image", "")
		struck, err := mister.Device{Root: b.Root()}.UpdateLinuxFailingRename(n, func(use func(io.ReaderAt, int64) error) error {
			return use(strings.NewReader(b.archive), int64(len(b.archive)))
		})
		if struck != (err != nil) || !struck && n != 5 {
			t.Fatalf("rename %d: %v", n, err)
		} else if !struck {
			break
		}
		b.checkUntouched()
	}
}

func TestAnInterruptStopsTheUpdateOnlyBeforeTheFlash(t *testing.T) {
	for _, during := range []string{"umount", "updateboot"} {
		b := newBoard(t)
		ctx, interrupt := context.WithCancel(t.Context())
		begun, resume := filepath.Join(b.Dir, "begun"), filepath.Join(b.Dir, "resume")
		pause := map[string]string{during: fmt.Sprintf("touch '%s'; until [ -e '%s' ]; do sleep 0.01; done", begun, resume)}
		b.command("umount", pause["umount"])
		b.offerLinux("new image", pause["updateboot"])
		go func() {
			for _, err := os.Stat(begun); err != nil && ctx.Err() == nil; _, err = os.Stat(begun) {
				time.Sleep(5 * time.Millisecond)
			}
			interrupt()
			_ = os.WriteFile(resume, nil, 0o666)
		}()
		b.RunUntil(ctx).Exits(130)
		if during == "umount" {
			b.checkUntouched()
		} else if b.Contents(filepath.Join(b.Card, "linux/linux.img")) != "new image" || strings.Contains(b.commands(), "reboot now") {
			t.Errorf("it stopped half way, or rebooted: %q", b.commands())
		}
	}
}

func TestLinuxIsLeftAloneUnlessEverythingAllowsIt(t *testing.T) {
	for name, change := range map[string]func(*board){
		"the same version": func(b *board) { b.Write(b.Root(), Files{"MiSTer.version": "250402"}) },
		"not a MiSTer":     func(b *board) { b.Must(os.Remove(filepath.Join(b.Root(), "MiSTer.version"))) },
		"another folder":   func(b *board) { b.Card = b.Folder(nil) },
		"turned off":       func(b *board) { b.Env["UPDATE_LINUX"] = "false" },
	} {
		b := newBoard(t)
		b.offerLinux("new image", "")
		change(b)
		if hits := b.Sync().Hits.For("linux.7z"); len(hits) > 0 || b.commands() != "" {
			t.Errorf("%s: it asked for %+v and ran %q", name, hits, b.commands())
		}
	}
}

func TestRebooting(t *testing.T) {
	for setting, reboots := range map[string]bool{"allow_reboot = 0": false, "": true, "allow_reboot = 2": false, "schedule = @daily": false} {
		b := newBoard(t)
		b.Configure(setting, "main")
		entries := b.Loose(Files{"a/x": "1"})
		entries["a/x"].Reboot = true
		b.Publish("main", Database{Files: entries})
		ctx, stop := context.WithCancel(t.Context())
		command := "sync"
		if strings.HasPrefix(setting, "schedule") {
			command, b.Sleep = "daemon", func(context.Context, time.Duration) error { stop(); return ctx.Err() }
		}
		b.RunUntil(ctx, command).Exits(0)
		stop()
		if (b.commands() == "reboot now" && b.waited == 5*time.Second) != reboots || b.flagged("MiSTer_downloader_needs_reboot") == reboots {
			t.Errorf("%q: it ran %q after %s", setting, b.commands(), b.waited)
		}
	}
}

func TestADriveWhoseRootIsReadOnlyCausesNoRepeatedWork(t *testing.T) {
	b := newBoard(t)
	drive := filepath.Join(b.Root(), "media/usb0")
	b.Mount("ext4", drive, 8)
	b.Mount("ext4", filepath.Join(drive, "games/NES"), 8)
	b.Must(exec.Command("mount", "-o", "remount,ro", drive).Run())
	b.Write(b.Root(), Files{"proc/self/mountinfo": "1 0 0:1 / /media/usb0 ro - cifs //nas/share ro\n"})
	b.Configure("storage_priority = prefer_external", "main")
	entries := b.Loose(Files{"games/NES/x": "1", "games/GBA/y": "2"})
	entries["games/NES/x"].Path, entries["games/GBA/y"].Path = "pext", "pext"
	b.Publish("main", Database{Files: entries})
	b.Sync()
	b.FolderHolds(drive, Files{"games/NES/x": "1"})
	if result := b.Sync(); len(result.Hits) != 1 || result.Hits.Bytes() > 0 || b.Contents(filepath.Join(b.Card, "games/GBA/y")) != "2" {
		t.Errorf("a second run asked for %+v", result.Hits)
	}
}

func TestTheLauncherStartsOurProgramOnTheCardsINI(t *testing.T) {
	w := New(t)
	w.Write(w.Card, Files{"Scripts/go.sh": w.Contents("downloader-go.sh"), "Scripts/.config/downloader-go/downloader": "#!/bin/sh\necho \"$DOWNLOADER_INI_PATH $1\"\n"})
	w.Must(os.Chmod(filepath.Join(w.Card, "Scripts/.config/downloader-go/downloader"), 0o755))
	if got := Tool(t, w.Card, "sh", "Scripts/go.sh", "--check"); got != w.Card+"/downloader.ini --check\n" {
		t.Errorf("%q", got)
	}
}
