package install_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	. "downloader/internal/dev/testworld"
)

// The crash test stands in for the flush, so these tests watch the real one from outside, with strace.

const tracedFolder = "TEST_TRACED_FOLDER"

// TestTracedCommand is the process that traced starts.
func TestTracedCommand(t *testing.T) {
	folder := os.Getenv(tracedFolder)
	if folder == "" {
		return
	}
	w := New(t)
	w.INI, w.Card = filepath.Join(folder, "downloader.ini"), filepath.Join(folder, "card")
	t.Log(w.Sync().Output)
}

// A call is a system call that succeeded, with the paths that it named or had open.
type call struct {
	name  string
	paths []string
}

var (
	callLine = regexp.MustCompile(`^(fsync|syncfs|write|rename|unlink)\w*\((.*)\) += \d+$`)
	openPath = regexp.MustCompile(`^\d+<(.*?)>`)
	quoted   = regexp.MustCompile(`"(.+?)"`)
)

// traced syncs the card in a process of its own. The error is that of a sync that failed.
func traced(w *World, flags ...string) (calls []call, output string, err error) {
	trace, output, err := strace(w, append(flags, "-e", "trace=flock,fsync,syncfs,write,writev,/^rename,/^unlink")...)
	card, _ := filepath.EvalSymlinks(w.Card)
	return callsOn(card, trace), output, err
}

func strace(w *World, flags ...string) (trace, output string, err error) {
	log := filepath.Join(w.TempDir(), "trace")
	flags = append(flags, "-f", "-y", "-s0", "-o", log)
	if out, err := exec.Command("strace", append(flags, "true")...).CombinedOutput(); err != nil {
		w.Skipf("cannot use strace here: %v: %s", err, out)
	}
	folder, err := filepath.EvalSymlinks(w.Dir) // The kernel names an open file by its real path.
	w.Must(err)
	command := exec.Command("strace", append(flags, os.Args[0], "-test.v", "-test.run=^TestTracedCommand$")...)
	command.Env = append(os.Environ(), tracedFolder+"="+folder)
	out, err := command.CombinedOutput()
	return w.Contents(log), string(out), err
}

// callsOn lists the calls that concern a card, in the order in which they returned.
func callsOn(card, trace string) (calls []call) {
	begun := map[string]string{} // by thread, as another's call splits a line in two
	for text := range strings.SplitSeq(trace, "\n") {
		thread, text, _ := strings.Cut(text, " ")
		text, unfinished := strings.CutSuffix(strings.TrimSpace(text), " <unfinished ...>")
		if unfinished {
			begun[thread] = text
		} else if _, rest, resumed := strings.Cut(text, " resumed>"); resumed {
			text = begun[thread] + rest
		}
		line := callLine.FindStringSubmatch(text)
		if line == nil {
			continue
		}
		c, pattern := call{name: line[1]}, openPath
		if c.name == "rename" || c.name == "unlink" {
			pattern = quoted
		}
		for _, match := range pattern.FindAllStringSubmatch(line[2], -1) {
			if path, onCard := strings.CutPrefix(match[1], card); onCard {
				c.paths = append(c.paths, filepath.Join("/", path))
			}
		}
		if c.paths != nil {
			calls = append(calls, c)
		}
	}
	return calls
}

// checkFlushOrder holds the calls to the invariants, and returns the number of files placed.
func checkFlushOrder(t *testing.T, calls []call) (placed int) {
	const state = "/Scripts/.config/downloader/state"
	unflushed, saved := map[string]bool{}, false
	need := func(c call, paths ...string) {
		for _, path := range paths {
			if unflushed[path] {
				t.Fatalf("%s %q came before a flush of %s", c.name, c.paths, path)
			}
		}
	}
	var folders []string
	for _, c := range calls {
		switch from, to := c.paths[0], c.paths[len(c.paths)-1]; {
		case c.name == "unlink":
		case c.name == "write":
			unflushed[from] = true
		case c.name == "fsync":
			delete(unflushed, from)
		case c.name == "syncfs":
			clear(unflushed)
		case to == state+"/head":
			need(c, append(folders, from)...)
			unflushed[state], saved = true, true
		case from == state+"/journal":
			need(c, state)
		case !strings.HasPrefix(to, "/Scripts/"):
			need(c, from, state+"/journal")
			unflushed[filepath.Dir(to)] = true
			folders, placed = append(folders, filepath.Dir(to)), placed+1
		}
	}
	if !saved {
		t.Fatalf("the state was not saved: %v", calls)
	}
	return placed
}

// A few files are flushed one by one, and many with their whole disk.
var flushes = map[string]Files{"fsync": Many("a", 2, 10), "syncfs": Many("a", 100, 10)}

// publishPacked lets the files arrive at once, so that they share a batch.
func publishPacked(w *World, files Files) {
	w.Publish("main", Database{Archives: map[string]*Archive{"z": w.Archive("z", files)}})
}

func TestTheKernelIsAskedToFlushBeforeEachRename(t *testing.T) {
	for name, files := range flushes {
		t.Run(name, func(t *testing.T) {
			w := New(t)
			w.PublishFiles(Files{"a/first": "1"}) // A first run makes so many folders that it may flush the whole disk.
			w.Sync()
			publishPacked(w, files)
			calls, output, err := traced(w)
			if err != nil {
				t.Fatalf("%v\n%s", err, output)
			}
			w.Holds(files)
			if placed := checkFlushOrder(t, calls); placed != len(files) {
				t.Fatalf("the trace shows %d of %d files being placed", placed, len(files))
			}
			if whole := slices.ContainsFunc(calls, func(c call) bool { return c.name == "syncfs" }); whole != (name == "syncfs") {
				t.Fatalf("it flushed the whole disk: %t", whole)
			}
		})
	}
}

func TestNothingIsReplacedWhenTheKernelCannotFlush(t *testing.T) {
	for name, files := range flushes {
		t.Run(name, func(t *testing.T) {
			w := New(t)
			old := Many("a", len(files), 5)
			publishPacked(w, old)
			w.Sync()
			publishPacked(w, files)
			if _, output, err := traced(w, "-e", "inject=fsync,syncfs:error=EIO"); err == nil || !strings.Contains(output, "exit code 13") {
				t.Fatalf("it did not fail for its state: %v\n%s", err, output)
			}
			w.Holds(old)
			w.Sync()
			w.Holds(files)
		})
	}
}

func TestARunGoesOnWhereThereIsNoLockService(t *testing.T) {
	w := New(t)
	w.PublishFiles(Files{"a/x": "1"})
	if _, output, err := traced(w, "-e", "inject=flock:error=ENOLCK"); err != nil || !strings.Contains(output, "cannot be locked") {
		t.Fatalf("%v\n%s", err, output)
	}
	w.Holds(Files{"a/x": "1"})
}

func TestNewFilesAreNotLookedUpOneByOne(t *testing.T) {
	w := New(t)
	files := Many("cheats", 300, 10)
	publishPacked(w, files)
	trace, output, err := strace(w, "-e", "trace=%%stat")
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	w.Holds(files)
	if !strings.Contains(trace, "/card/cheats") {
		t.Fatal("the trace does not show the card")
	}
	if lookups := strings.Count(trace, "/card/cheats/"); lookups > len(files)/10 {
		t.Fatalf("%d look-ups for %d files", lookups, len(files))
	}
}

// bytesWritten is the kernel's count for the device that holds a folder.
func bytesWritten(w *World, folder string) int {
	var stat unix.Stat_t
	w.Must(unix.Stat(folder, &stat))
	Tool(w, folder, "sync", ".")
	counts := strings.Fields(w.Contents(fmt.Sprintf("/sys/dev/block/%d:%d/stat", unix.Major(stat.Dev), unix.Minor(stat.Dev))))
	sectors, err := strconv.Atoi(counts[6])
	w.Must(err)
	return sectors * 512
}

func TestOnExFATAnUpdateWritesEachByteOnceAndFlushesTheWholeDisk(t *testing.T) {
	const count, size = 4, 3 << 20
	w := New(t)
	w.Mount("exfat", w.Card, 64)
	old, updated := Many("cores", count, size+1), Many("cores", count, size)
	w.PublishFiles(old)
	for range 7 { // Enough to fill every name for an old log.
		w.Sync()
	}
	present, err := Read(w.Card)
	w.Must(err)
	w.PublishFiles(updated)
	before := bytesWritten(w, w.Card)
	calls, output, err := traced(w)
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	ratio := float64(bytesWritten(w, w.Card)-before) / (count * size)
	t.Logf("%.3f bytes written for each one installed", ratio)
	if ratio < 1 || ratio > 1.1 {
		t.Fail()
	}
	lastPlaced := 0
	for i, c := range calls {
		from, to := c.paths[0][1:], c.paths[len(c.paths)-1][1:]
		if _, taken := present[to]; c.name == "rename" && taken {
			t.Errorf("%s was renamed over %s", from, to)
		}
		if c.name == "rename" || c.name == "unlink" {
			delete(present, from)
		}
		if c.name == "rename" || c.name == "write" {
			present[to] = ""
		}
		if c.name == "rename" && strings.HasPrefix(to, "cores/") {
			lastPlaced = i
		}
	}
	if lastPlaced == 0 || !slices.ContainsFunc(calls[lastPlaced:], func(c call) bool { return c.name == "syncfs" }) {
		t.Fatalf("no syncfs followed the renames: %v", calls)
	}
	w.Holds(updated)
	w.Sync("rollback")
	w.Holds(old)
}
