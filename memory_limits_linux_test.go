package main

import (
	"fmt"
	"math/bits"
	"os"
	"os/exec"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

// smallMemory keeps these tests quick: about 60,000 entries fill it.
var smallMemory = func() string {
	if build, _ := debug.ReadBuildInfo(); slices.Contains(build.Settings, debug.BuildSetting{Key: "CGO_ENABLED", Value: "1"}) {
		return "--data=241943040" // Its thread stacks are set aside first.
	}
	return "--data=200000000"
}()

// syncUnder runs the program as a process of its own, under a limit as prlimit takes it.
func syncUnder(w *World, limit string, wantCode int, phrases ...string) {
	w.Helper()
	build, _ := debug.ReadBuildInfo()
	if _, err := exec.LookPath("prlimit"); err != nil {
		w.Skip("prlimit is not installed")
	} else if os.Getenv("TEST_EMULATOR") != "" || slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		w.Skip("an emulator or the race detector would use up the limit")
	}
	command := exec.Command("prlimit", limit, "downloader", "--config", w.INI, "--base-path", w.Card)
	command.Env = []string{"PATH=" + os.Getenv("PATH"), "WORK=" + w.Dir, "GOMAXPROCS=2"}
	for name, value := range w.Env {
		command.Env = append(command.Env, name+"="+value)
	}
	output, _ := command.CombinedOutput()
	lacks := func(phrase string) bool { return !strings.Contains(string(output), phrase) }
	if code := command.ProcessState.ExitCode(); code != wantCode || slices.ContainsFunc(phrases, lacks) {
		w.Fatalf("exit code %d, want %d with %q; the output ends:\n%s", code, wantCode, phrases, output[max(len(output)-2000, 0):])
	}
}

// object is JSON with members made from a format and their number.
func object(count int, format string) string {
	members := make([]string, count)
	for i := range members {
		members[i] = fmt.Sprintf(format, i)
	}
	return "{" + strings.Join(members, ",") + "}"
}

func publishFields(w *World, id, fields string) {
	w.Serve(id+".json", fmt.Sprintf(`{"db_id": %q, "timestamp": 2000000000, "files": {}, "folders": {}, %s}`, id, fields))
}

// deepFolders imply 62 folders each.
func deepFolders(count int) string {
	return `"folders": ` + object(count, `"%d`+strings.Repeat("/e", 62)+`": {}`)
}

const (
	databaseFailed = 21
	partFailed     = 20
)

func TestADatabaseTooLargeForTheMemoryIsRefusedAlone(t *testing.T) {
	for cause, fields := range map[string]string{
		"imply too many folders":     deepFolders(20_000),
		"too many files and folders": `"folders": ` + object(300_000, `"%d": {}`),
		"paths are too long":         `"folders": ` + object(6000, `"%d`+strings.Repeat("x", 4000)+`": {}`),
		"too many tags":              `"folders": ` + object(500, `"%[1]d": {"tags": [%[1]d`+strings.Repeat(",1", 4000)+`]}`),
		"tangles":                    `"folders": ` + object(500, `"%d": {"tangle": [""`+strings.Repeat(`,""`, 4000)+`]}`),
	} {
		t.Run(cause, func(t *testing.T) {
			w := New(t)
			w.Configure("", "large", "main")
			w.Publish("large", Database{Files: w.Loose(Files{"kept": "1"})})
			w.PublishFiles(Files{})
			w.Sync()
			publishFields(w, "large", fields)
			w.PublishFiles(Files{"new": "2"})
			syncUnder(w, smallMemory, databaseFailed, "past the limit", cause, "more memory")
			w.Holds(Files{"kept": "1", "new": "2"})
		})
	}
}

func TestTheHeaviestDatabaseGivesWay(t *testing.T) {
	if bits.UintSize < 64 {
		t.Skip("the sizes are for a 64-bit machine")
	}
	w := New(t)
	w.Publish("large", Database{Files: w.Loose(Files{"kept": "1"})})
	w.Configure("", "large")
	w.Sync()
	w.Configure("filter = wanted", "large", "medium")
	publishFields(w, "large", deepFolders(900))
	publishFields(w, "medium", deepFolders(800))
	syncUnder(w, smallMemory, databaseFailed, "the largest database", "  large\n", "1 database failed")
	w.Holds(Files{"kept": "1"})
}

func TestInstalledFilesThatAreDroppedCount(t *testing.T) {
	if bits.UintSize < 64 {
		t.Skip("the sizes are for a 64-bit machine")
	}
	w := New(t)
	publishFields(w, "main", `"folders": `+object(150, `"old%d`+strings.Repeat("/"+strings.Repeat("e", 60), 50)+`": {}`))
	w.Sync()
	publishFields(w, "main", deepFolders(850))
	syncUnder(w, smallMemory, databaseFailed, "drops too many installed files")
}

func TestSummariesCountTogether(t *testing.T) {
	w := New(t)
	archives := map[string]*Archive{}
	for i := range 10 {
		id := fmt.Sprint("a", i)
		archives[id] = w.Archive(id, Files{id: id})
		archives[id].Summary = w.Serve("deep.json", `{"files": {}, `+deepFolders(400)+`}`)
	}
	w.Publish("main", Database{Files: w.Loose(Files{"loose": "1"}), Archives: archives})
	syncUnder(w, smallMemory, databaseFailed, "imply too many folders")
	w.Holds(Files{})
}

func TestThePathsOfAPackageCount(t *testing.T) {
	w := New(t)
	members := Files{}
	for i := range 5000 {
		members[fmt.Sprint(i, strings.Repeat("/e", 60))] = ""
	}
	w.Publish("main", Database{Files: w.Loose(Files{"loose": "1"}), Packages: Packages{
		"p": {Format: "zip", Install: "unpack", Target: "p", File: w.Serve("p.zip", Zip(members))},
	}})
	syncUnder(w, smallMemory, partFailed, "imply too many folders")
	w.Holds(Files{"loose": "1"})
}

func TestAWideWindowIsNeededOnlyToUnpack(t *testing.T) {
	w := New(t)
	data := w.SevenZip(Files{"zeros": strings.Repeat("\x00", 130<<20)}, "-mx=1", "-md=256m", "-mmt=1")
	file := w.Serve("p.7z", data)
	w.Publish("main", Database{Files: w.Loose(nil), Packages: Packages{
		"copied":   {Format: "7z", Install: "file", Target: "p.7z", File: file},
		"unpacked": {Format: "7z", Install: "unpack", Target: "p", File: file},
	}})
	syncUnder(w, smallMemory, partFailed, "dictionary of", "limit of 128 MiB")
	w.Holds(Files{"p.7z": data})
}

func TestMoreArchivesAndPackagesThanDescriptors(t *testing.T) {
	w := New(t)
	want, d := Files{}, Database{Files: w.Loose(nil), Archives: map[string]*Archive{}, Packages: Packages{}}
	for i := range 300 {
		id := fmt.Sprint("n", i)
		inArchive, zipped := Files{"archives/" + id: "a" + id}, Zip(Files{"member": id})
		file := w.Serve(id+".package", zipped)
		d.Archives[id] = w.Archive(id, inArchive)
		d.Packages["unpacked "+id] = &Package{Format: "zip", Install: "unpack", Target: id, File: file}
		d.Packages["copied "+id] = &Package{Format: "zip", Install: "file", Target: id + ".zip", File: file}
		want = want.With(inArchive).With(Files{id + "/member": id, id + ".zip": zipped})
	}
	w.Publish("main", d)
	syncUnder(w, "--nofile=96:96", 0)
	w.Holds(want)
}
