package engine_test

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	. "downloader/internal/dev/testworld"
)

// The model test takes a seeded walk of publishing, edits, mishaps and commands, and holds each
// command to the promises of docs/safety.md. This file is the model; the steps, the oracles and
// the card have their own.
//
//	go test ./engine -run TestModel -model.seeds 200
//	go test ./engine -run TestModel/tmpfs/17$ -model.seeds 17
//
// A seed fixes the choices, but not the order in which parallel downloads land before a kill.
var (
	modelSeeds = flag.Int("model.seeds", 2, "how many seeds the model test walks on each kind of disk")
	modelFirst = flag.Int("model.first", 1, "the model test's first seed")
	modelSteps = flag.Int("model.steps", 40, "the length of each walk of the model test")
)

func TestModel(t *testing.T) {
	for _, disk := range []string{"plain", "drive", "tmpfs", "exfat"} {
		for seed := *modelFirst; seed < *modelFirst+*modelSeeds; seed++ {
			t.Run(fmt.Sprintf("%s/%d", disk, seed), func(t *testing.T) {
				m := newModel(world(t), disk, seed)
				for range *modelSteps {
					m.step()
				}
				m.settle()
			})
		}
	}
}

// A listed file is one entry of a modelled database.
type listed struct {
	data, tag, backup        string
	tangle                   []string
	keepExisting, isArchived bool
}

// A publisher is one database as it is now.
type publisher struct {
	id    string
	files map[string]listed
	app   Files // its package, which is unpacked under apps/ID
	on    bool
	ever  map[string]bool // the keys of all that it has listed
	held  Files           // what holds kept when it was uninstalled
}

// A wish is what a path should hold, and on whose word.
type wish struct {
	listed
	path, owner string
}

// A model is what the publishers and the user have done, and so what the card may hold.
type model struct {
	*World
	rng   *rand.Rand
	disk  string
	seed  int
	story []string

	publishers          []*publisher // by rank
	filter              string
	exclude             string // a path or a folder
	maxRemovals         string // as the INI has it
	allowDelete, undoMB int
	holds               []string
	linked              []string  // folders that the user has moved away and linked
	plugged             bool      // the external drive
	cachedUntil         time.Time // of a spelling that exfat-fuse may still answer for
	squeezed            bool      // the disk is nearly full

	serial   int
	versions map[string]string // the key that each content was made for
	backups  map[string]bool   // keys that an entry has named as its backup
	respelt  map[string]bool   // keys that have had several spellings
	spared   map[string]bool   // paths that allow_delete may have left untracked
	placed   map[string]string // the last published content seen at each key
	untold   map[string]bool   // the user's files that were put aside, of which no run has spoken
}

const (
	usersMark       = "mine "
	misspeltFilter  = "red bleu"
	protectedByName = "MiSTer.ini"
)

var protectedFiles = Files{protectedByName: "settings", "linux/linux.img": "system", "saves/a.sav": "a game", ".hidden": "a dot file"}

func newModel(w *World, disk string, seed int) *model {
	m := &model{
		World: w, rng: rand.New(rand.NewPCG(uint64(seed), uint64(disk[0]))), disk: disk, seed: seed, allowDelete: 1, undoMB: 256,
		versions: map[string]string{}, backups: map[string]bool{}, spared: map[string]bool{}, respelt: map[string]bool{},
		placed: map[string]string{}, untold: map[string]bool{},
	}
	m.mountCard()
	m.Write(m.Card, protectedFiles)
	for _, id := range []string{"one", "two", "three"}[:2+m.rng.IntN(2)] {
		p := &publisher{id: id, on: true, files: map[string]listed{}, ever: map[string]bool{}}
		for _, tag := range []string{"red", "blue"} { // So that both terms are always known.
			name := id + "/" + tag
			p.files[name] = listed{data: m.newContent(name), tag: tag}
		}
		m.publishers = append(m.publishers, p)
		m.revise(p, 7)
	}
	m.writeINI()
	return m
}

func (m *model) tell(format string, args ...any) {
	m.story = append(m.story, fmt.Sprintf(format, args...))
}

func (m *model) failf(format string, args ...any) {
	m.Helper()
	m.Fatalf("seed %d on %s: %s\nthe story:\n  %s", m.seed, m.disk, fmt.Sprintf(format, args...), strings.Join(m.story, "\n  "))
}

func (m *model) oneIn(n int) bool { return m.rng.IntN(n) == 0 }

func anyOf[T any](m *model, choices ...T) T { return choices[m.rng.IntN(len(choices))] }

func namesOf[V any](of map[string]V) []string { return slices.Sorted(maps.Keys(of)) }

func keyOf(name string) string { return strings.ToLower(name) }

// titleOf is the short name by which a story knows some content.
func titleOf(data string) string {
	title, _, _ := strings.Cut(data, "\n")
	return title
}

func isUsers(data string) bool { return strings.HasPrefix(data, usersMark) }

func isWithin(name, folder string) bool {
	return strings.HasPrefix(keyOf(name)+"/", keyOf(folder)+"/")
}

// coreOf is what all versions of a dated core share, or "" for any other file.
func coreOf(name string) string {
	if path.Ext(name) != ".rbf" {
		return ""
	}
	return keyOf(name[:strings.LastIndexByte(name, '_')])
}

// kinOf is equal for the paths that stand or fall together: a core's versions, or a package's files.
func kinOf(name string) string {
	if parts := strings.Split(keyOf(name), "/"); parts[0] == "apps" && len(parts) > 1 {
		return "apps/" + parts[1]
	} else if core := coreOf(name); core != "" {
		return core
	}
	return keyOf(name)
}

// newContent is unlike any other. The largest can be resumed.
func (m *model) newContent(name string) string {
	m.serial++
	size := anyOf(m, 10, 10, 3000, 3000, 60_000, 270_000)
	title := fmt.Sprintf("v%d of %d bytes", m.serial, size)
	data := title + "\n" + Noise(title, size)
	m.versions[data] = keyOf(name)
	return data
}

// entries is all that a database lists, with its package's files.
func (p *publisher) entries() map[string]listed {
	all := maps.Clone(p.files)
	for name, data := range under("apps/"+p.id, p.app) {
		all[name] = listed{data: data, tag: "blue"}
	}
	return all
}

func (m *model) enabled() []*publisher {
	return slices.DeleteFunc(slices.Clone(m.publishers), func(p *publisher) bool { return !p.on })
}

func (m *model) filterKeeps(tag string) bool {
	if excluded, negative := strings.CutPrefix(m.filter, "!"); negative {
		return tag != excluded
	}
	return m.filter == "" || slices.Contains(strings.Fields(m.filter), tag)
}

func (m *model) isExcluded(name string) bool { return m.exclude != "" && isWithin(name, m.exclude) }

// standsIn reports whether a file is another version of a core that exclude names.
func (m *model) standsIn(name string) bool {
	return coreOf(name) != "" && coreOf(name) == coreOf(m.exclude) && !m.isExcluded(name)
}

// wishes is the card that the databases and the INI call for, by key.
func (m *model) wishes() map[string]wish {
	wishes := map[string]wish{}
	for _, p := range slices.Backward(m.enabled()) {
		for name, entry := range p.entries() {
			if m.filterKeeps(entry.tag) && !m.isExcluded(name) {
				wishes[keyOf(name)] = wish{entry, m.spelling(name), p.id}
			}
		}
	}
	return wishes
}

func (m *model) isHeld(name string) bool {
	return slices.ContainsFunc(m.holds, func(hold string) bool { return isWithin(name, hold) })
}

// mayBeHeld also covers what a hold can keep waiting.
func (m *model) mayBeHeld(name string) bool {
	return m.isHeld(name) || slices.ContainsFunc(m.holds, func(hold string) bool { return kinOf(hold) == kinOf(name) })
}

func (m *model) writeINI() {
	var ids []string
	for _, p := range m.enabled() {
		ids, p.held = append(ids, p.id), nil
	}
	settings := fmt.Sprintf("allow_delete = %d\nundo_mb = %d\n", m.allowDelete, m.undoMB)
	if m.filter != "" {
		settings += "filter = " + m.filter + "\n"
	}
	if m.exclude != "" {
		settings += "exclude = " + m.exclude + "\n"
	}
	if m.maxRemovals != "" {
		settings += "max_removals = " + m.maxRemovals + "\n"
	}
	m.tell("INI: %q %s", settings, ids)
	m.Configure(settings+"downloader_retries = 0\nminimum_system_free_space_mb = 0\nminimum_external_free_space_mb = 0", ids...)
}

// publish serves a database as the model has it.
func (m *model) publish(p *publisher) {
	d, members := Database{Files: map[string]*Entry{}}, Files{}
	summary := Summary{Files: map[string]*Entry{}, Folders: map[string]struct{}{}}
	for name, f := range p.files {
		entry := Describe(f.data)
		if f.isArchived {
			entry.ArchiveID, entry.Member = p.id, name
			summary.Files[name], members[name] = entry, f.data
		} else {
			entry = m.Serve("files/"+entry.Hash, f.data)
			d.Files[name] = entry
		}
		if isWithin(name, "games") {
			entry.Path = "pext"
		}
		entry.Tags, entry.Tangle, entry.Backup, entry.Overwrite = []string{f.tag}, f.tangle, f.backup, new(!f.keepExisting)
	}
	if len(members) > 0 {
		archive := m.Archive(p.id, members)
		archive.Extract = "selective" // So that each entry says whether it may go on a drive.
		archive.Summary = m.Serve("summaries/"+p.id, m.JSON(summary))
		d.Archives = map[string]*Archive{p.id: archive}
	}
	if p.app != nil {
		d.Packages = Packages{"app": offer(m.World, zipWithLinks(p.app), Package{Format: "zip", Install: "unpack", Target: "apps/" + p.id, Tags: []string{"blue"}})}
	}
	for name := range p.entries() {
		p.ever[keyOf(name)] = true
	}
	m.Publish(p.id, d)
}

func (m *model) onCard(name string) string { return filepath.Join(m.Card, filepath.FromSlash(name)) }
