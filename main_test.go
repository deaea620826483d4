package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"text/template"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"downloader/internal/dev/testworld"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){
		"downloader": func() { os.Exit(run(filepath.Join(os.Getenv("WORK"), "root"))) },
	})
}

type siteKey struct{}

// TestScripts runs the command scripts. Each has www/ served at $URL, and root/ in place of /.
func TestScripts(t *testing.T) {
	everywhere, _ := filepath.Glob("testdata/scripts/*.txtar")
	onlyHere, _ := filepath.Glob("testdata/scripts/" + runtime.GOOS + "/*.txtar")
	testscript.Run(t, testscript.Params{
		Files:               append(everywhere, onlyHere...),
		Setup:               setUp,
		RequireExplicitExec: true,
		RequireUniqueNames:  true,
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"await": await, "exits": exits, "fault": fault, "hits": hits, "holds": holds, "put": put, "render": render, "sparse": sparse, "zip": zip,
			"close-site": closeSite, "copy-program": copyProgram, "read-only": readOnly, "while-open": whileOpen,
		},
		Condition: condition,
	})
}

// condition knows [wine], for the lines where Wine differs from Windows.
func condition(name string) (bool, error) {
	if name != "wine" {
		return false, fmt.Errorf("unknown condition %q", name)
	}
	return os.Getenv("TEST_WINE") != "", nil
}

func setUp(env *testscript.Env) error {
	site := testworld.NewSite(filepath.Join(env.WorkDir, "www"), false)
	env.Defer(site.Close)
	env.Values[siteKey{}] = site
	project, err := os.Getwd()
	env.Setenv("PROJECT", project)
	env.Setenv("URL", site.URL)
	env.Setenv("DEFAULT_DB_URL", site.URL+"/default.json")
	env.Setenv("SKIP_FREE_SPACE_CHECKS", "true")
	ini := filepath.Join(env.WorkDir, "downloader.ini")
	if _, missing := os.Stat(ini); missing != nil {
		err = errors.Join(err, os.WriteFile(ini, []byte("[MiSTer]\nbase_path = card\nbase_system_path = card\n[main]\ndb_url = "+site.URL+"/main.json\n"), 0o666))
	}
	return errors.Join(err, emulate(env))
}

// emulate starts the program through $TEST_EMULATOR, for tests built for another processor.
func emulate(env *testscript.Env) error {
	emulator := os.Getenv("TEST_EMULATOR")
	if emulator == "" {
		return nil
	}
	program, err := exec.LookPath("downloader")
	bin := filepath.Join(env.WorkDir, ".bin")
	env.Setenv("PATH", bin+string(os.PathListSeparator)+env.Getenv("PATH"))
	name, options, _ := strings.Cut(emulator, " ")
	emulator, missing := exec.LookPath(name) // A script may change PATH.
	script := fmt.Sprintf("#!/bin/sh\nexec '%s' %s '%s' \"$@\"\n", emulator, options, program)
	return errors.Join(err, missing, os.Mkdir(bin, 0o777), os.WriteFile(filepath.Join(bin, "downloader"), []byte(script), 0o777))
}

func siteOf(ts *testscript.TestScript) *testworld.Site { return ts.Value(siteKey{}).(*testworld.Site) }

func write(ts *testscript.TestScript, name, data string) {
	ts.Check(os.MkdirAll(filepath.Dir(ts.MkAbs(name)), 0o777))
	ts.Check(os.WriteFile(ts.MkAbs(name), []byte(data), 0o666))
}

// exits CODE ARG... runs the program and checks its exit code.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	code := 0
	if exit, ok := errors.AsType[*exec.ExitError](ts.Exec("downloader", args[1:]...)); ok {
		code = exit.ExitCode()
	}
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}

// while-open FILE CODE ARG... is exits, with a file held open as another program might hold it.
func whileOpen(ts *testscript.TestScript, _ bool, args []string) {
	file, err := os.Open(ts.MkAbs(args[0]))
	ts.Check(err)
	defer file.Close()
	exits(ts, false, args[1:])
}

// read-only FILE checks that a file is marked so.
func readOnly(ts *testscript.TestScript, _ bool, args []string) {
	info, err := os.Stat(ts.MkAbs(args[0]))
	ts.Check(err)
	if info.Mode()&0o200 != 0 {
		ts.Fatalf("%s has the mode %v", args[0], info.Mode())
	}
}

// copy-program FILE copies the program.
func copyProgram(ts *testscript.TestScript, _ bool, args []string) {
	program, err := exec.LookPath("downloader")
	ts.Check(err)
	write(ts, args[0], ts.ReadFile(program))
}

// put FILE LINE... writes a file, with no line end after the last line.
func put(ts *testscript.TestScript, _ bool, args []string) {
	write(ts, args[0], strings.Join(args[1:], "\n"))
}

// sparse FILE SIZE makes a file of zeros that takes no room.
func sparse(ts *testscript.TestScript, _ bool, args []string) {
	size, err := strconv.ParseInt(args[1], 10, 64)
	write(ts, args[0], "")
	ts.Check(errors.Join(err, os.Truncate(ts.MkAbs(args[0]), size)))
}

// zip FILE NAME=CONTENT... writes an archive. Content that starts with @ names a file.
func zip(ts *testscript.TestScript, _ bool, args []string) {
	files := pairs(args[1:])
	for name, data := range files {
		if from, found := strings.CutPrefix(data, "@"); found {
			files[name] = ts.ReadFile(from)
		}
	}
	write(ts, args[0], testworld.Zip(files))
}

func pairs(args []string) testworld.Files {
	files := testworld.Files{}
	for _, arg := range args {
		name, data, _ := strings.Cut(arg, "=")
		files[name] = data
	}
	return files
}

// render TEMPLATE [FILE] fills in a template, by default as www/main.json. In it:
//
//	{{db "ID"}}     the fields that every database needs, but for files
//	{{sum "TEXT"}}  the hash and size of some text
//	{{text "TEXT"}} those and a url at which that text is served
//	{{blob "NAME"}} the hash, size and url of a file in www
func render(ts *testscript.TestScript, _ bool, args []string) {
	sum := func(data string) string {
		entry := testworld.Describe(data)
		return fmt.Sprintf(`"hash": %q, "size": %d`, entry.Hash, entry.Size)
	}
	blob := func(name string) string { return fmt.Sprintf(`%s, "url": %q`, sum(ts.ReadFile("www/"+name)), name) }
	functions := template.FuncMap{
		"db":  func(id string) string { return fmt.Sprintf(`"v": 1, "db_id": %q, "timestamp": 1, "folders": {}`, id) },
		"sum": sum, "blob": blob, "env": ts.Getenv,
		"text": func(data string) string {
			write(ts, "www/text/"+data, data)
			return blob("text/" + data)
		},
	}
	parsed, err := template.New("").Funcs(functions).Parse(ts.ReadFile(args[0]))
	ts.Check(err)
	var out strings.Builder
	ts.Check(parsed.Execute(&out, nil))
	write(ts, append(args, "www/main.json")[1], out.String())
}

// holds FOLDER PATH=CONTENT... checks that these are all the installed files. A bare PATH may hold anything.
func holds(ts *testscript.TestScript, _ bool, args []string) {
	have, err := testworld.Installed(ts.MkAbs(args[0]))
	ts.Check(err)
	want := pairs(args[1:])
	for name, data := range have {
		if slices.Contains(args, name) {
			want[name] = data
		}
	}
	if !maps.Equal(have, want) {
		ts.Fatalf("%s holds %.40q, want %.40q", args[0], have, want)
	}
}

// fault [MATCH KEY=VALUE...] adds a fault to the site, or clears them all.
func fault(ts *testscript.TestScript, _ bool, args []string) {
	if len(args) == 0 {
		siteOf(ts).SetFaults()
		return
	}
	settings := pairs(args[1:])
	number := func(key string) int {
		n, err := strconv.Atoi(cmp.Or(settings[key], "0"))
		ts.Check(err)
		return n
	}
	siteOf(ts).AddFault(&testworld.Fault{
		Match: args[0], Status: number("status"), Times: number("times"), StallAfter: int64(number("stall")),
		Header: map[string]string{"Location": settings["location"]},
	})
}

// close-site stops the server.
func closeSite(ts *testscript.TestScript, _ bool, _ []string) { siteOf(ts).Close() }

// hits prints the requests since the last call, in order of path.
func hits(ts *testscript.TestScript, _ bool, _ []string) {
	var lines []string
	for _, hit := range siteOf(ts).TakeHits() {
		lines = append(lines, fmt.Sprintf("%s %d\n", hit.Path, hit.Status))
	}
	slices.Sort(lines)
	_, err := fmt.Fprint(ts.Stdout(), strings.Join(lines, ""))
	ts.Check(err)
}

// await FILE waits for a program in the background to make a file.
func await(ts *testscript.TestScript, _ bool, args []string) {
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if _, err := os.Stat(ts.MkAbs(args[0])); err == nil {
			return
		}
	}
	ts.Fatalf("%s did not appear", args[0])
}
