package engine_test

import (
	"fmt"
	"maps"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	. "downloader/internal/dev/testworld"
)

// This file is the steps of the model test.

// sharedPaths are few, so that databases, backups and the user meet at them.
var sharedPaths = []string{"top.txt", "docs/a.txt", "docs/b.txt", "docs/c.txt", "games/nes/d.bin", "games/nes/e.bin", "games/gb/f.bin"}

func (m *model) step() {
	anyOf(m,
		m.publishAndSync, m.publishAndSync, m.publishAndSync, m.publishSomething, m.syncWithPreviews, m.syncWithPreviews,
		m.editFile, m.editFile, m.deleteFile, m.linkFolder, m.changeINI, m.changeINI, m.switchDatabase,
		m.syncCutShort, m.syncCutShort, m.syncWithFaults, m.syncOnFullDisk, m.syncOnFullDisk, m.offerProtectedPath,
		m.hold, m.release, m.release, m.rollBackAnything, m.updateAndRollBack, m.updateAndRollBack, m.uninstall,
		m.useDrive, m.useDrive, m.useDrive, m.useDrive,
		m.turnOfTheOriginal, m.updateInTwoParts, m.excludeNewCore, m.tidy, m.uninstallWithHolds, m.mendFullCard, m.mendFullCard,
	)()
}

// settle ends a walk: with nothing in the way, one run must bring the card to the model.
func (m *model) settle() {
	m.filter, m.exclude, m.allowDelete = "", "", 1
	m.writeINI()
	m.releaseAll()
	m.syncWithPreviews()
	m.cleanRun("verify")
}

// The publishers.

func (m *model) publishSomething() { m.revise(anyOf(m, m.publishers...), 1+m.rng.IntN(4)) }

func (m *model) revise(p *publisher, changes int) {
	for range changes {
		anyOf(m, m.listFile, m.listFile, m.listFile, m.listCore, m.listCore, m.listApp, m.dropFile, m.respellFile, m.repackFile)(p)
	}
	m.publish(p)
}

func (m *model) list(p *publisher, name string, f listed) {
	maps.DeleteFunc(p.files, func(other string, _ listed) bool { return kinOf(other) == kinOf(name) })
	p.files[name] = f
	m.tell("%s lists %s: %s, %s, tangle %q, backup %q, keep %t, archived %t", p.id, name, titleOf(f.data), f.tag, f.tangle, f.backup, f.keepExisting, f.isArchived)
}

func (m *model) listFile(p *publisher) {
	name := anyOf(m, sharedPaths...)
	f := listed{data: m.newContent(name), tag: anyOf(m, "red", "blue"), keepExisting: m.oneIn(7), isArchived: m.oneIn(3)}
	if rival, claimed := anyOf(m, m.publishers...).files[name]; claimed && m.oneIn(4) {
		f.data = rival.data
	}
	if m.oneIn(3) {
		f.backup = path.Join(path.Dir(name), anyOf(m, "old", "old", "b.txt", "e.bin", protectedByName, ".hidden"))
		m.backups[keyOf(f.backup)] = true
		if f.backup != keyOf(f.backup) { // On exFAT the user types it in lower case.
			m.respelt[keyOf(f.backup)] = true
		}
	}
	m.list(p, name, f)
}

func (m *model) listCore(p *publisher) { m.listCoreTagged(p, anyOf(m, "red", "blue")) }

func (m *model) listCoreTagged(p *publisher, tag string) string {
	name := fmt.Sprintf("cores/%s%s_%d.rbf", p.id, tag, 20260000+m.serial)
	f := listed{data: m.newContent(name), tag: tag, isArchived: m.oneIn(5)}
	if m.oneIn(2) {
		f.tangle = []string{anyOf(m, p.id+tag, strings.ToUpper(p.id+tag))}
	}
	m.list(p, name, f)
	return name
}

// listApp gives a package in which "cur" is by turns a link, a folder and a file.
func (m *model) listApp(p *publisher) {
	names := anyOf(m, []string{"cur"}, []string{"cur/x"}, nil, nil)
	app := Files{}
	if names == nil && m.disk != "exfat" { // There a link becomes a copy.
		app["cur"] = anyOf(m, "-> lib", "-> lib", "-> main")
	}
	for _, name := range append(names, "main", "lib/x") {
		app[name] = p.app[name]
		if app[name] == "" || strings.HasPrefix(app[name], "-> ") || m.oneIn(2) {
			app[name] = m.newContent("apps/" + p.id + "/" + name)
		}
	}
	p.app = app
	if m.oneIn(6) {
		p.app = nil
	}
	m.tell("%s lists a package of %q, cur %q", p.id, namesOf(p.app), titleOf(p.app["cur"]))
}

// changeable picks a file of a database, other than the two that it always has.
func (m *model) changeable(p *publisher) (name string, found bool) {
	name = anyOf(m, namesOf(p.files)...)
	return name, !isWithin(name, p.id)
}

func (m *model) dropFile(p *publisher) {
	if name, found := m.changeable(p); found {
		delete(p.files, name)
		m.tell("%s drops %s", p.id, name)
	}
}

func (m *model) respellFile(p *publisher) {
	if name, found := m.changeable(p); found {
		folder, base := path.Split(keyOf(name))
		if folder+base == name {
			base = strings.ToUpper(base[:1]) + base[1:]
		}
		m.respelt[keyOf(name)] = true
		m.list(p, folder+base, p.files[name])
	}
}

func (m *model) repackFile(p *publisher) {
	if name, found := m.changeable(p); found {
		f := p.files[name]
		f.isArchived = !f.isArchived
		m.list(p, name, f)
	}
}

func (m *model) offerProtectedPath() {
	p, name := anyOf(m, m.enabled()...), anyOf(m, append(namesOf(protectedFiles), "../outside", "docs/../"+protectedByName)...)
	m.list(p, name, listed{data: m.newContent(name), tag: "red"})
	m.publish(p)
	m.run(mishap{}, "sync")
	delete(p.files, name)
	m.tell("%s drops %s", p.id, name)
	m.publish(p)
}

// The user.

// usersPick is a file on the card or a path that one may come to, but no link and nothing protected.
func (m *model) usersPick() string {
	view := m.view()
	return anyOf(m, slices.DeleteFunc(append(namesOf(view), sharedPaths...), func(name string) bool {
		return strings.HasPrefix(view[name], "-> ") || m.isProtected(name) || strings.Contains(name, "/.downloader-")
	})...)
}

func (m *model) editFile() {
	m.serial++
	name, data := m.usersPick(), fmt.Sprint(usersMark, m.serial)
	m.tell("the user writes %q to %s", data, name)
	m.versions[data] = keyOf(name)
	m.awaitCache()
	m.Write(m.homeOf(name), Files{name: data})
	m.uncache(filepath.Dir(filepath.Join(m.homeOf(name), name)))
	m.outdate(name)
}

func (m *model) deleteFile() {
	if name := m.usersPick(); os.Remove(filepath.Join(m.homeOf(name), name)) == nil {
		m.tell("the user deletes %s", name)
		m.outdate(name)
	}
}

func (m *model) linkFolder() {
	folder := anyOf(m, "docs", "games/nes", "cores")
	if m.disk == "exfat" || m.disk == "drive" || slices.Contains(m.linked, folder) {
		return
	}
	m.tell("the user moves %s off the card and links it", folder)
	m.Must(os.MkdirAll(m.linkTarget(folder), 0o777))
	m.Write(m.linkTarget(folder), m.readTree(m.onCard(folder)))
	m.Must(os.RemoveAll(m.onCard(folder)))
	m.Write(m.Card, Files{folder: "-> " + filepath.ToSlash(m.linkTarget(folder))})
	m.linked = append(m.linked, folder)
}

func (m *model) changeINI() {
	switch m.rng.IntN(6) {
	case 0:
		m.allowDelete = anyOf(m, 0, 1, 1, 2)
	case 1:
		m.undoMB = anyOf(m, 0, 1, 256)
	case 2:
		m.publishers = append(m.publishers[1:], m.publishers[0])
	case 3:
		m.exclude = anyOf(m, "", "", "docs/b.txt", "games/nes")
	default:
		m.filter = anyOf(m, "", "", "red", "blue", "!red", misspeltFilter)
	}
	m.writeINI()
}

func (m *model) switchDatabase() {
	if p := anyOf(m, m.publishers...); !p.on || len(m.enabled()) > 1 {
		p.on = !p.on
		m.writeINI()
	}
}

func (m *model) hold() {
	name := anyOf(m, m.usersPick(), m.usersPick(), "docs/old", "games/nes", "apps/one/cur", "apps/two/lib")
	m.checkIdle(m.command(mishap{}, "hold", name), "hold")
	m.readHolds()
	if !m.isHeld(name) {
		m.failf("%s is not among the holds %q", name, m.holds)
	}
}

func (m *model) release() {
	if len(m.holds) > 0 && m.oneIn(3) {
		o := m.command(mishap{}, "release", anyOf(m, m.holds...))
		m.readHolds()
		m.checkReleased(o)
	} else {
		m.releaseAll()
	}
}

func (m *model) releaseAll() {
	if len(m.holds) > 0 {
		m.holds = nil
		m.checkReleased(m.command(mishap{}, "release", "--all"))
	}
}

func (m *model) mayUninstall() bool { return len(m.enabled()) > 1 && (m.disk != "drive" || m.plugged) }

func (m *model) uninstall() {
	if m.mayUninstall() {
		m.uninstallOne(anyOf(m, m.enabled()...))
	}
}

func (m *model) uninstallOne(p *publisher) outcome {
	m.preview("uninstall", p.id, "--dry-run")
	o := m.command(mishap{}, "uninstall", p.id)
	m.checkUninstalled(o, p)
	p.on = false
	m.writeINI()
	return o
}

// The runs.

func (m *model) anyMishap() mishap { return mishap{Kill: !m.oneIn(3), At: 1 + m.rng.IntN(7)} }

// run is any sync or verify, however it may end.
func (m *model) run(stop mishap, command string) outcome {
	o := m.command(stop, command)
	m.checkCores(o)
	m.checkMisspeltFilter(o)
	if o.code != codeKilled && len(m.untold) > 0 {
		m.failf("no run said that the user's %q was put aside", namesOf(m.untold))
	}
	return o
}

// cleanRun is one that nothing disturbs.
func (m *model) cleanRun(command string) outcome {
	o := m.run(mishap{}, command)
	m.checkFailuresHaveCause(o)
	if o.code == 0 {
		m.checkEqualsModel(o, command == "verify")
		m.checkSecondRun()
	}
	return o
}

func (m *model) publishAndSync() {
	m.publishSomething()
	m.cleanRun(anyOf(m, "sync", "sync", "sync", "verify"))
}

func (m *model) preview(args ...string) outcome {
	m.awaitCache()
	before := m.stamps()
	o := m.command(mishap{}, args...)
	m.checkUnwritten("in a preview", before, m.stamps())
	return o
}

func (m *model) syncWithPreviews() {
	m.preview("sync", "--dry-run")
	verdict := m.preview("check").named("check_finish")[0].Status
	if o := m.cleanRun("sync"); strings.EqualFold(verdict, "UP_TO_DATE") && len(o.changed()) > 0 {
		m.failf("check said %s, and then a run changed %q", verdict, o.changed())
	}
}

func (m *model) syncCutShort() {
	m.publishSomething()
	m.run(m.anyMishap(), "sync")
}

func (m *model) syncWithFaults() {
	m.publishSomething()
	fault := &Fault{Match: anyOf(m, "files/", "files/", "archives/", "summaries/", "packages/", "one.json"), Times: m.rng.IntN(3)}
	if m.oneIn(2) {
		fault.Status = http.StatusNotFound
	} else {
		fault.CutAfter = anyOf[int64](m, 5, 100_000)
	}
	if fault.Times == 0 && fault.CutAfter == 5 { // A run resumes while it gains, which would take 54,000 requests a file.
		fault.CutAfter = 2000
	}
	m.tell("%s fails %d times (0 is always) with status %d or after %d bytes", fault.Match, fault.Times, fault.Status, fault.CutAfter)
	m.Site.SetFaults(fault)
	defer m.Site.SetFaults()
	if o := m.run(mishap{}, "sync"); o.code == 0 {
		m.checkEqualsModel(o, false)
	}
}

// squeeze nearly fills a small disk, until the function that it returns is called.
func (m *model) squeeze() func() {
	if !m.isSmall() {
		return func() {}
	}
	free := anyOf[int64](m, 20, 200, 300, 450, 700) << 10
	m.tell("the disk has %d bytes left", free)
	empty := m.FillCard(free)
	m.squeezed = true
	return func() {
		empty()
		m.squeezed = false
		m.tell("the disk has room again")
	}
}

func (m *model) syncOnFullDisk() {
	for _, p := range m.publishers {
		m.revise(p, 1+m.rng.IntN(4))
	}
	defer m.squeeze()()
	free := m.FreeOnCard()
	o := m.run(mishap{}, "sync")
	m.checkRefusalRemovesNothing(o)
	m.checkWhatFitsArrives(o, free)
	if o.code == 0 {
		m.checkEqualsModel(o, false)
	}
}

// rollBack may be cut short, and is then repeated.
func (m *model) rollBack(paths ...string) outcome {
	args := append([]string{"rollback"}, paths...)
	m.preview(append(args, "--dry-run")...)
	if m.oneIn(3) {
		defer m.squeeze()()
	}
	o := m.command(anyOf(m, mishap{}, m.anyMishap()), args...)
	if first := o; o.code == codeKilled || o.code == 130 {
		if o = m.command(mishap{}, args...); o.code != 0 && !m.squeezed {
			m.failf("a rollback that was cut short cannot be finished")
		}
		o.before = first.before
	}
	m.readHolds()
	return o
}

func (m *model) rollBackAnything() {
	if m.oneIn(2) {
		m.rollBack()
	} else {
		m.rollBack(m.usersPick())
	}
}

// updateAndRollBack starts from a settled card, so that the model knows what must come back.
func (m *model) updateAndRollBack() {
	start := m.cleanRun("sync")
	m.revise(anyOf(m, m.enabled()...), 4)
	if m.oneIn(2) {
		m.run(m.anyMishap(), "sync")
	}
	update := m.cleanRun("sync")
	if start.code != 0 || len(update.changed()) == 0 {
		return
	}
	var paths []string
	if len(update.named("file_done")) > 0 && m.oneIn(3) {
		paths = []string{anyOf(m, update.named("file_done")...).Path}
	}
	m.checkRolledBack(m.rollBack(paths...), start.after, paths)
}
