package engine_test

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"downloader/install"
	"downloader/internal/cli"
	. "downloader/internal/dev/testworld"
	"downloader/internal/disk"
)

// This file is how the model test looks at the card and runs the command.

const smallDiskMB = 24

func mountTmpfs(w *World, folder string, megabytes int) {
	if out, err := exec.Command("mount", "-t", "tmpfs", "-o", fmt.Sprintf("size=%dm", megabytes), "none", folder).CombinedOutput(); err != nil {
		w.Skipf("cannot mount tmpfs here: %v: %s", err, out)
	}
	// A child that another test is starting may have a file there open for a moment.
	w.Cleanup(func() { _ = exec.Command("umount", "--lazy", folder).Run() })
}

func (m *model) mountCard() {
	switch m.disk {
	case "drive":
		m.plugged = true
		plugUSB(m.World, true)
		return
	case "plain":
		return
	case "tmpfs":
		mountTmpfs(m.World, m.Card, smallDiskMB)
	default:
		m.Mount(m.disk, m.Card, smallDiskMB)
	}
	delete(m.Env, "SKIP_FREE_SPACE_CHECKS")
}

func (m *model) isSmall() bool { return m.disk == "tmpfs" || m.disk == "exfat" }

// outdate notes a change to a path. The kernel remembers each spelling on a FUSE disk for a
// second, and until then goes on giving the old answer for the others.
func (m *model) outdate(name string) {
	if m.disk == "exfat" && m.respelt[keyOf(name)] {
		m.cachedUntil = time.Now().Add(1050 * time.Millisecond)
	}
}

func (m *model) awaitCache() { time.Sleep(time.Until(m.cachedUntil)) }

// uncache lets the view see an edit that was made under another spelling of a name.
func (m *model) uncache(folder string) {
	for _, name := range disk.Names(folder) {
		if file, err := os.Open(filepath.Join(folder, name)); err == nil {
			disk.DropCache(file)
			m.Must(file.Close())
		}
	}
}

func zipWithLinks(files Files) string {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, name := range namesOf(files) {
		header := &zip.FileHeader{Name: name}
		data, isLink := strings.CutPrefix(files[name], "-> ")
		if isLink {
			header.SetMode(fs.ModeSymlink | 0o777)
		}
		member, _ := archive.CreateHeader(header) // A buffer cannot fail.
		_, _ = io.WriteString(member, data)
	}
	_ = archive.Close()
	return out.String()
}

// spelling is the name under which a view has a path.
func (m *model) spelling(name string) string {
	if m.disk == "exfat" {
		return keyOf(name)
	}
	return name
}

func (m *model) linkTarget(folder string) string { return filepath.Join(m.Dir, "linked", folder) }

// readTree is Read for a folder that may be absent.
func (m *model) readTree(root string) Files {
	files, err := Read(root)
	if !os.IsNotExist(err) {
		m.Must(err)
	}
	return files
}

// view is the installed files as the user sees them, through the user's own links.
func (m *model) view() Files {
	view := Files{}
	tops, err := os.ReadDir(m.Card)
	m.Must(err)
	for _, top := range tops {
		switch name := top.Name(); {
		case name == "Scripts", name == "filler", strings.HasPrefix(name, ".downloader"):
		case top.IsDir():
			maps.Copy(view, under(name, m.readTree(m.onCard(name))))
		case top.Type().IsRegular():
			view[name] = m.Contents(m.onCard(name))
		}
	}
	for _, folder := range m.linked {
		if target, _ := os.Readlink(m.onCard(folder)); target != m.linkTarget(folder) {
			m.failf("the user's link %s is gone", folder)
		}
		delete(view, folder)
		maps.Copy(view, under(folder, m.readTree(m.linkTarget(folder))))
	}
	m.overlayDrive(view)
	spelt := Files{}
	for name, data := range view {
		spelt[m.spelling(name)] = data
	}
	return spelt
}

func (m *model) rescued() []string {
	onCard, onDrive := m.readTree(m.onCard(install.ConfigFolder+"/rescued")), m.readTree(filepath.Join(usbOf(m.World), ".downloader", "rescued"))
	return slices.Collect(maps.Values(onCard.With(onDrive)))
}

// stamps changes with any write under the World's folder, except in those skipped.
func (m *model) stamps(skipped ...string) Files {
	stamps := Files{}
	m.Must(filepath.Walk(m.Dir, func(name string, info fs.FileInfo, err error) error {
		switch {
		case strings.HasPrefix(filepath.Base(name), ".fuse_hidden"): // A removed file, which FUSE drops in its own time.
		case err != nil:
			return err
		case name == m.Site.Root || slices.Contains(skipped, name):
			return filepath.SkipDir
		case info.IsDir():
			stamps[name] = "a folder"
		default:
			stamps[name] = fmt.Sprint(info.Size(), info.ModTime())
		}
		return nil
	}))
	return stamps
}

func differing(a, b Files) []string {
	return slices.DeleteFunc(namesOf(a.With(b)), func(name string) bool { return a[name] == b[name] })
}

// A mishap ends a command at one of its events about a file. The zero value is none.
type mishap struct {
	Kill bool // else it is interrupted
	At   int
}

// An order is one command, in a form that a child process can be given.
type order struct {
	Args []string
	Env  map[string]string
	Root string
	Stop mishap
}

const (
	orderVariable = "DOWNLOADER_TEST_ORDER"
	codeKilled    = -1
)

// A tripwire passes events on, and springs once it has passed enough.
type tripwire struct {
	io.Writer
	left   int
	spring func()
}

func (w *tripwire) Write(p []byte) (int, error) {
	n, err := w.Writer.Write(p)
	if count := bytes.Count(p, []byte(`"event":"file_`)); w.left > 0 {
		w.left -= count
		if w.left <= 0 {
			w.spring()
		}
	}
	return n, err
}

func (o order) carryOut(out io.Writer) int {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	wire := &tripwire{out, o.Stop.At, stop}
	if o.Stop.Kill {
		wire.spring = func() {
			self, _ := os.FindProcess(os.Getpid())
			_ = self.Kill()
			select {}
		}
	}
	return cli.Main(ctx, o.Args, cli.System{Stdout: wire, Stderr: wire, Getenv: func(name string) string { return o.Env[name] }, Root: o.Root})
}

// TestChildToBeKilled is the body of the child process of runWithMishap.
func TestChildToBeKilled(t *testing.T) {
	var o order
	if json.Unmarshal([]byte(os.Getenv(orderVariable)), &o) == nil {
		fmt.Printf(`{"event":"exit","code":%d}`+"\n", o.carryOut(os.Stdout))
	}
}

// An eventLine has the keys that the oracles read.
type eventLine struct {
	Event, Path, DB, Reason, Status, Message string
	DBs                                      []string
	Code                                     any
}

// A transcript is what one command said and asked for.
type transcript struct {
	code   int
	events []eventLine
	hits   Hits
}

func (t transcript) named(event string) []eventLine {
	return slices.DeleteFunc(slices.Clone(t.events), func(e eventLine) bool { return e.Event != event })
}

func runWithMishap(w *World, stop mishap, args ...string) (t transcript) {
	o := order{append([]string{"--config", w.INI, "--base-path", w.Card, "--json"}, args...), w.Env, w.Root(), stop}
	var out bytes.Buffer
	w.Site.TakeHits()
	if stop.Kill {
		program, err := os.Executable()
		w.Must(err)
		child := exec.Command(program, "-test.run=^TestChildToBeKilled$")
		child.Env, child.Stdout, t.code = append(os.Environ(), orderVariable+"="+w.JSON(o)), &out, codeKilled
		if err := child.Run(); child.ProcessState == nil || child.ProcessState.ExitCode() > 1 {
			w.Fatalf("the child failed by itself: %v\n%s", err, &out)
		}
	} else {
		t.code = o.carryOut(&out)
	}
	for line := range bytes.Lines(out.Bytes()) {
		var e eventLine
		if json.Unmarshal(line, &e) != nil {
			continue
		}
		if code, isNumber := e.Code.(float64); isNumber && e.Event == "exit" {
			t.code = int(code)
		}
		t.events = append(t.events, e)
	}
	t.hits = w.Site.TakeHits()
	return t
}

// An outcome is a command with the card before and after it.
type outcome struct {
	transcript
	before, after Files
}

func (o outcome) changed() []string { return differing(o.before, o.after) }

// command runs one, and checks the promises that hold for all.
func (m *model) command(stop mishap, args ...string) outcome {
	ours := []string{m.Card, m.linkTarget("")}
	m.awaitCache()
	if m.plugged {
		ours = append(ours, usbOf(m.World))
	}
	o, rescued, outside := outcome{before: m.view()}, m.rescued(), m.stamps(ours...)
	o.transcript = runWithMishap(m.World, stop, args...)
	o.after = m.view()
	m.tellOf(o, stop, args)
	if args[0] != "uninstall" {
		m.checkUnwritten("outside the base path", outside, m.stamps(ours...))
	}
	m.checkUsersFiles(o, rescued)
	m.checkWhole(o)
	if args[0] != "rollback" && args[0] != "release" {
		m.checkHeld(o)
	}
	m.learnFrom(o)
	return o
}

func (m *model) tellOf(o outcome, stop mishap, args []string) {
	if stop.At > 0 {
		args = append(slices.Clone(args), fmt.Sprintf("%+v", stop))
	}
	m.tell("$ %s: exit %d", strings.Join(args, " "), o.code)
	for _, name := range o.changed() {
		m.tell("    %s: %q to %q", name, titleOf(o.before[name]), titleOf(o.after[name]))
	}
	for _, e := range o.events {
		if why := e.Reason + e.Message; why != "" && e.Event != "plan" && e.Event != "notice" {
			m.tell("    (%s %s %.160s)", e.Event, e.Path, why)
		}
	}
}

// learnFrom notes the history on which later expectations depend.
func (m *model) learnFrom(o outcome) {
	for _, name := range o.changed() {
		m.outdate(name)
	}
	for name, data := range o.after {
		if !isUsers(data) && o.before[name] != data {
			m.placed[keyOf(name)] = data
		}
	}
	for _, e := range o.named("file_skip") {
		if m.allowDelete == 0 || m.allowDelete == 2 && coreOf(e.Path) == "" {
			m.spared[m.spelling(e.Path)] = true
		}
	}
}

// readHolds asks for them, as a rollback adds its own.
func (m *model) readHolds() {
	m.holds = nil
	for _, e := range m.command(mishap{}, "history").named("held") {
		m.holds = append(m.holds, e.Path)
	}
}
