package testworld

import (
	"bytes"
	"context"
	"fmt"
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
	"downloader/internal/trust/selfupdate"
)

// A World runs the real command against its own site, card and root folder.
type World struct {
	testing.TB
	Dir  string
	Card string
	INI  string
	Site *Site
	Env  map[string]string
	// Sleep, if set, stands in for the waits before a reboot and between scheduled runs.
	Sleep func(context.Context, time.Duration) error
	// Build, if set, stands in for the running program's in self-update.
	Build selfupdate.Build
	// Clock is the timestamp of the last database published.
	Clock int64
}

// New returns a World whose INI has the one database "main".
func New(t testing.TB) *World { return newWorld(t, false) }

// NewSecure is New with TLS and HTTP/2.
func NewSecure(t testing.TB) *World {
	w := newWorld(t, true)
	w.Write(w.Dir, Files{"root.pem": string(w.Site.Certificate())})
	w.Env["SSL_CERT_FILE"] = filepath.Join(w.Dir, "root.pem")
	return w
}

func newWorld(t testing.TB, secure bool) *World {
	dir := t.TempDir()
	w := &World{TB: t, Dir: dir, Card: filepath.Join(dir, "card"), INI: filepath.Join(dir, "downloader.ini")}
	w.Site = NewSite(filepath.Join(dir, "www"), secure)
	t.Cleanup(w.Site.Close)
	w.Env = map[string]string{"DEFAULT_DB_URL": w.Site.URL + "/default.json", "SKIP_FREE_SPACE_CHECKS": "true"}
	w.Must(os.Mkdir(w.Card, 0o777))
	w.Configure("", "main")
	return w
}

// Root stands in for /.
func (w *World) Root() string { return filepath.Join(w.Dir, "root") }

// Must ends the test on an error.
func (w *World) Must(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

// Configure writes the INI.
func (w *World) Configure(settings string, databases ...string) {
	ini := "[MiSTer]\n" + settings + "\n"
	for _, id := range databases {
		ini += fmt.Sprintf("[%s]\ndb_url = %s/%s.json\n", id, w.Site.URL, id)
	}
	w.Must(os.WriteFile(w.INI, []byte(ini), 0o666))
}

// Write puts files under a folder. Content that starts with "-> " makes a link.
func (w *World) Write(root string, files Files) {
	w.Helper()
	for name, data := range files {
		path := filepath.Join(root, filepath.FromSlash(name))
		w.Must(os.MkdirAll(filepath.Dir(path), 0o777))
		if target, isLink := strings.CutPrefix(data, "-> "); isLink {
			w.Must(os.Symlink(target, path))
		} else {
			w.Must(os.WriteFile(path, []byte(data), 0o666))
		}
	}
}

// A Result is what one command did.
type Result struct {
	world  *World
	Code   int
	Output string
	Hits   Hits
}

// Run runs a command on the World's card.
func (w *World) Run(args ...string) Result { return w.RunUntil(context.Background(), args...) }

// RunUntil is Run, interrupted when ctx is done.
func (w *World) RunUntil(ctx context.Context, args ...string) Result {
	return w.RunBare(ctx, append([]string{"--config", w.INI, "--base-path", w.Card}, args...)...)
}

// RunBare runs a command with no flags but those given.
func (w *World) RunBare(ctx context.Context, args ...string) Result {
	var out bytes.Buffer
	w.Site.TakeHits()
	system := cli.System{Stdout: &out, Stderr: &out, Getenv: func(name string) string { return w.Env[name] }, Root: w.Root(), Sleep: w.Sleep, Build: w.Build}
	code := cli.Main(ctx, args, system)
	return Result{w, code, out.String(), w.Site.TakeHits()}
}

// Sync is Run for a command that must succeed.
func (w *World) Sync(args ...string) Result {
	w.Helper()
	return w.Run(args...).Exits(0)
}

// Exits asserts the exit code.
func (r Result) Exits(code int) Result {
	r.world.Helper()
	if r.Code != code {
		r.world.Fatalf("exit code %d, want %d; the output:\n%s", r.Code, code, r.Output)
	}
	return r
}

// Says asserts that the output has each phrase.
func (r Result) Says(phrases ...string) Result {
	r.world.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(r.Output, phrase) {
			r.world.Fatalf("the output lacks %q:\n%s", phrase, r.Output)
		}
	}
	return r
}

// Read returns every file under root, links as "-> target".
func Read(root string) (Files, error) {
	files := Files{}
	return files, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		name := filepath.ToSlash(path[len(root)+1:])
		if target, err := os.Readlink(path); err == nil {
			files[name] = "-> " + target
			return nil
		}
		data, err := os.ReadFile(path)
		files[name] = string(data)
		return err
	})
}

// Installed is Read without the program's own records.
func Installed(root string) (Files, error) {
	files, err := Read(root)
	maps.DeleteFunc(files, func(name, _ string) bool {
		ours := []string{"Scripts/.config/downloader/", ".downloader/", ".downloader_db", ".downloader-twins"}
		return slices.ContainsFunc(ours, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
	})
	return files, err
}

// Holds asserts that the card has these files and no others.
func (w *World) Holds(want Files) {
	w.Helper()
	w.FolderHolds(w.Card, want)
}

// FolderHolds is Holds for any folder.
func (w *World) FolderHolds(root string, want Files) {
	w.Helper()
	have, err := Installed(root)
	w.Must(err)
	for _, name := range slices.Sorted(maps.Keys(have.With(want))) {
		got, present := have[name]
		if expected, wanted := want[name]; present != wanted || got != expected {
			w.Fatalf("%s: present %t with %.20q, want present %t with %.20q", name, present, got, wanted, expected)
		}
	}
}

// FreeOnCard is the room that the card's disk has left.
func (w *World) FreeOnCard() int64 {
	space, err := install.Measure(w.Card)
	w.Must(err)
	return space.Free
}

// FillCard leaves about this much free, or for 0 no byte, until the function that it returns is called.
func (w *World) FillCard(free int64) (empty func()) {
	if w.FreeOnCard() > 1<<30 {
		w.Fatal("the card is not a small disk of its own")
	}
	filler := filepath.Join(w.Card, "filler")
	file, err := os.OpenFile(filler, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	w.Must(err)
	defer file.Close()
	const margin = 64 << 10 // Near its end a disk may refuse a large write whole.
	if free > 0 {
		_, err = file.Write(make([]byte, max(w.FreeOnCard()-free, 0)))
	} else {
		_, err = file.Write(make([]byte, max(w.FreeOnCard()-margin, 0)))
	}
	w.Must(err)
	for free == 0 && err == nil {
		_, err = file.Write(make([]byte, 1024))
	}
	return func() { w.Must(os.Remove(filler)) }
}

// Mount puts a fresh "exfat" or "ext4" image on a folder, or skips the test where it cannot.
func (w *World) Mount(kind, folder string, megabytes int64) {
	w.Helper()
	run := func(name string, args ...string) string {
		out, err := exec.Command(name, args...).CombinedOutput()
		if err != nil {
			w.Skipf("cannot mount %s here: %s: %v: %s", kind, name, err, out)
		}
		return strings.TrimSpace(string(out))
	}
	image := filepath.Join(w.TempDir(), "image")
	w.Write(filepath.Dir(image), Files{"image": ""})
	w.Must(os.Truncate(image, megabytes<<20))
	w.Must(os.MkdirAll(folder, 0o777))
	run("mkfs."+kind, image)
	device := run("losetup", "--find", "--show", image)
	w.Cleanup(func() { _ = exec.Command("losetup", "--detach", device).Run() })
	run(map[string]string{"exfat": "mount.exfat-fuse", "ext4": "mount"}[kind], device, folder)
	w.Cleanup(func() {
		// A child that another test is starting may have a file there open for a moment.
		if exec.Command("umount", folder).Run() != nil {
			_ = exec.Command("umount", "--lazy", folder).Run()
		}
	})
}
