package engine_test

import (
	"maps"
	"net/http"
	"path"
	"path/filepath"
	"slices"
	"strings"

	. "downloader/internal/dev/testworld"
)

// This file is the promises that the model test checks.

func (m *model) isProtected(name string) bool {
	return slices.ContainsFunc(namesOf(protectedFiles), func(protected string) bool { return m.spelling(protected) == name })
}

func hasName(files Files, test func(name string) bool) bool {
	return slices.ContainsFunc(namesOf(files), test)
}

func (m *model) checkUnwritten(where string, before, after Files) {
	if written := differing(before, after); len(written) > 0 {
		m.failf("something was written %s: %q", where, written)
	}
}

func (m *model) checkIdle(o outcome, what string) {
	if o.code != 0 || len(o.changed()) > 0 {
		m.failf("%s ended with %d and changed %q", what, o.code, o.changed())
	}
}

// checkUsersFiles: each stays where it is or is put aside, and a run says so.
func (m *model) checkUsersFiles(o outcome, rescuedBefore []string) {
	rescued := m.rescued()
	for _, data := range rescuedBefore {
		if isUsers(data) && !slices.Contains(rescued, data) && !slices.Contains(slices.Collect(maps.Values(o.after)), data) {
			m.failf("%q is no longer among the rescued files", data)
		}
	}
	for _, name := range o.changed() {
		data := o.before[name]
		// A backup of the user's file is the run's own copy.
		if !isUsers(data) || m.versions[data] != keyOf(name) || hasName(o.after, func(other string) bool { return keyOf(other) == keyOf(name) && o.after[other] == data }) {
			continue
		}
		m.untold[keyOf(name)] = true
		if !slices.Contains(rescued, data) {
			m.failf("the user's %q at %s is lost", data, name)
		}
	}
	for _, e := range o.events {
		maps.DeleteFunc(m.untold, func(key string, _ bool) bool {
			return e.Event == "file_rescued" && keyOf(e.Path) == key || strings.Contains(keyOf(e.Message), "your version of "+key)
		})
	}
}

// checkWhole: a path only ever gets a whole version of itself, or as a backup of a sibling.
func (m *model) checkWhole(o outcome) {
	for _, name := range o.changed() {
		data, present := o.after[name]
		switch madeFor := m.versions[data]; {
		case m.isProtected(name):
			m.failf("the protected %s was changed", name)
		case !present, madeFor == keyOf(name):
		case strings.HasPrefix(data, "-> ") && path.Base(name) == "cur":
		case m.backups[keyOf(name)] && madeFor != "" && path.Dir(madeFor) == path.Dir(name):
		case o.code == codeKilled && strings.HasPrefix(path.Base(name), ".downloader-"): // Staged on a linked disk.
		default:
			m.failf("%s holds %.30q, which is no version of it", name, data)
		}
	}
}

func (m *model) checkHeld(o outcome) {
	for _, name := range o.changed() {
		if m.isHeld(name) && !strings.HasPrefix(path.Base(name), ".downloader-") {
			m.failf("%s was changed although %q are held", name, m.holds)
		}
	}
}

// checkCores: a core that is still wanted never goes without a successor.
func (m *model) checkCores(o outcome) {
	for _, w := range m.wishes() {
		isVersion := func(name string) bool { return coreOf(name) == coreOf(w.path) }
		if coreOf(w.path) != "" && hasName(o.before, isVersion) && !hasName(o.after, isVersion) {
			m.failf("no version of %s is left", w.path)
		}
	}
}

// checkMisspeltFilter: it removes nothing that a database still lists.
func (m *model) checkMisspeltFilter(o outcome) {
	if m.filter != misspeltFilter {
		return
	}
	for _, p := range m.enabled() {
		for name, entry := range p.entries() {
			if o.before[m.spelling(name)] == entry.data && !hasName(o.after, func(other string) bool { return keyOf(other) == keyOf(name) }) {
				m.failf("a misspelt filter removed %s", name)
			}
		}
	}
}

// checkFailuresHaveCause: an undisturbed run fails only in a package whose "cur" cannot change its kind.
func (m *model) checkFailuresHaveCause(o outcome) {
	if o.code == 0 {
		return
	}
	for _, w := range m.wishes() {
		if hasName(o.after, func(name string) bool {
			return name != w.path && (isWithin(name, w.path) || isWithin(w.path, name)) && keyOf(name) != keyOf(w.path) && m.mayStay(name, o.after[name])
		}) || isWithin(w.path, "apps") && (m.mayBeHeld(w.path) || m.allowDelete != 1 || m.spared[kinOf(w.path)+"/cur/x"]) {
			return
		}
	}
	m.failf("an undisturbed run ended with %d", o.code)
}

// satisfies reports whether a wish is met. Only verify notices an edit of the current version.
func (m *model) satisfies(card Files, w wish, verified bool) bool {
	data, present := card[w.path]
	return data == w.data || m.mayBeHeld(w.path) || present && w.keepExisting ||
		isUsers(data) && !verified && (m.placed[keyOf(w.path)] == w.data || m.disk == "drive" && isWithin(w.path, "games"))
}

// mayStay reports whether there is a reason for a file that nothing wants.
func (m *model) mayStay(name, data string) bool {
	return isUsers(data) || m.isProtected(name) || m.backups[keyOf(name)] || m.spared[name] || m.mayBeHeld(name) || m.filter == misspeltFilter || m.standsIn(name) ||
		slices.ContainsFunc(m.publishers, func(p *publisher) bool { return !p.on && p.ever[keyOf(name)] })
}

func (m *model) checkEqualsModel(o outcome, verified bool) {
	wishes := m.wishes()
	for _, key := range namesOf(wishes) {
		if w := wishes[key]; !m.satisfies(o.after, w, verified) {
			m.failf("%s holds %q, but %s lists %q", w.path, titleOf(o.after[w.path]), w.owner, titleOf(w.data))
		}
	}
	for _, name := range namesOf(o.after) {
		if wishes[keyOf(name)].path != name && !m.mayStay(name, o.after[name]) {
			m.failf("%s is left over with %q", name, titleOf(o.after[name]))
		}
	}
}

// checkSecondRun: it changes nothing, and fetches nothing unless work is being held back.
func (m *model) checkSecondRun() {
	o := m.command(mishap{}, "sync")
	m.checkIdle(o, "a second run")
	if len(m.holds) > 0 || m.filter == misspeltFilter || hasName(o.after, m.standsIn) {
		return
	}
	for _, hit := range o.hits {
		if hit.Status != http.StatusNotModified {
			m.failf("a second run fetched %s", hit.Path)
		}
	}
}

func refusedForSpace(o outcome) []eventLine {
	return slices.DeleteFunc(o.named("file_fail"), func(e eventLine) bool { return !strings.Contains(e.Reason, "not enough space") })
}

// checkRefusalRemovesNothing: any file that a database could not place may be the replacement of one that it dropped.
func (m *model) checkRefusalRemovesNothing(o outcome) {
	for _, refused := range refusedForSpace(o) {
		for _, removal := range o.named("file_remove") {
			name := strings.TrimPrefix(filepath.ToSlash(strings.TrimPrefix(removal.Path, m.Card)), "/")
			if m.filter == "" && m.exclude == "" && slices.Equal(removal.DBs, []string{refused.DB}) && !hasName(o.after, func(other string) bool { return kinOf(other) == kinOf(name) }) {
				m.failf("%s was removed although %s did not fit", name, refused.Path)
			}
		}
	}
}

// checkWhatFitsArrives: no database is refused if the room that the others left would do.
func (m *model) checkWhatFitsArrives(o outcome, free int64) {
	const forTheState, cluster = 200 << 10, 4 << 10
	for _, name := range o.changed() {
		free -= int64(len(o.after[name]) + cluster)
	}
	needs := map[string]int64{}
	for _, w := range m.wishes() {
		if o.after[w.path] != w.data { // Its folder, and a backup and a rescue of what it replaces, may need room too.
			needs[w.owner] += int64(len(w.data) + 2*len(o.before[w.path]) + 4*cluster)
		}
	}
	for _, refused := range refusedForSpace(o) {
		if packaged := len(o.hits.For("packages/")) > 0; !packaged && needs[refused.DB]+forTheState < free {
			m.failf("%s was refused, although it needs at most %d of %d bytes", refused.DB, needs[refused.DB], free)
		}
	}
}

// checkUninstalled: only what the database has listed goes, and nothing comes.
func (m *model) checkUninstalled(o outcome, p *publisher) {
	if o.code != 0 {
		m.failf("uninstall ended with %d", o.code)
	}
	for _, name := range o.changed() {
		if _, present := o.after[name]; present || !p.ever[keyOf(name)] && !m.backups[keyOf(name)] && !strings.HasPrefix(path.Base(name), ".downloader-") {
			m.failf("uninstalling %s changed %s", p.id, name)
		}
	}
	p.held = Files{}
	for _, e := range o.named("file_skip") {
		if name := m.spelling(e.Path); e.Reason == "held" {
			p.held[name] = o.after[name]
		}
	}
}

// checkReleased: only files of uninstalled databases go, and once no hold is left, all that holds kept of them.
func (m *model) checkReleased(o outcome) {
	if o.code != 0 {
		m.failf("release ended with %d", o.code)
	}
	m.checkHeld(o)
	for _, name := range o.changed() {
		if _, present := o.after[name]; present || !slices.ContainsFunc(m.publishers, func(p *publisher) bool { return !p.on && p.ever[keyOf(name)] }) {
			m.failf("release changed %s", name)
		}
	}
	if len(m.holds) > 0 {
		return
	}
	for _, p := range m.publishers {
		for name, data := range p.held {
			if o.after[name] == data && !isUsers(data) && !m.isOthersToo(name, p) && (m.disk != "drive" || m.plugged && !isWithin(name, "games")) {
				m.failf("%s outlives the uninstall of %s and its hold", name, p.id)
			}
		}
		p.held = nil
	}
}

func (m *model) isOthersToo(name string, p *publisher) bool {
	return m.backups[keyOf(name)] || slices.ContainsFunc(m.publishers, func(other *publisher) bool { return other != p && other.ever[keyOf(name)] })
}

// checkRoomCameFree: what was removed from a full disk takes no room, but for what the state may grow by.
func (m *model) checkRoomCameFree(o outcome) {
	const forTheState = 64 << 10
	var gone int64
	for _, name := range o.changed() {
		if !slices.ContainsFunc(m.linked, func(folder string) bool { return isWithin(name, folder) }) {
			gone += int64(len(o.before[name]) - len(o.after[name]))
		}
	}
	if free := m.FreeOnCard(); free < gone-forTheState {
		m.failf("%d bytes were removed, and only %d are free", gone, free)
	}
}

// checkRolledBack: the paths named, or all, are as before the update; or else it was refused for a reason.
func (m *model) checkRolledBack(o outcome, old Files, paths []string) {
	if o.code != 0 {
		if m.undoMB > 1 && m.disk == "plain" && paths == nil {
			m.failf("the rollback ended with %d", o.code)
		}
		m.checkCores(o)
		return
	}
	for _, name := range differing(old, o.after) {
		if paths == nil || keyOf(name) == keyOf(paths[0]) || coreOf(name) != "" && coreOf(name) == coreOf(paths[0]) {
			m.failf("after the rollback %s holds %q, but before the update %q", name, titleOf(o.after[name]), titleOf(old[name]))
		}
	}
}
