package engine_test

import (
	"fmt"

	. "downloader/internal/dev/testworld"
)

// This file is the steps of the model test in which an owner needs a way back.

// installedCore has a database publish a core and a run install it. It is "" if something keeps it off the card.
func (m *model) installedCore(p *publisher, tag string) string {
	name := m.listCoreTagged(p, tag)
	m.publish(p)
	if o := m.cleanRun("sync"); o.code != 0 || o.after[name] != p.files[name].data || m.mayBeHeld(name) {
		return ""
	}
	return name
}

// turnOfTheOriginal has it follow an update of ours with a later version, which no rollback may step over.
func (m *model) turnOfTheOriginal() {
	p := anyOf(m, m.enabled()...)
	ours := m.installedCore(p, "red")
	if ours == "" {
		return
	}
	theirs := m.listCoreTagged(p, "red")
	m.publish(p)
	m.tell("the original replaces %s with %s", ours, theirs)
	updateAsTheOriginal(m.World, p.id, Files{theirs: p.files[theirs].data}, ours)
	m.placed[keyOf(theirs)] = p.files[theirs].data
	if m.oneIn(2) {
		o := m.cleanRun("sync")
		if len(o.hits.For(Describe(p.files[theirs].data).Hash)) > 0 {
			m.failf("%s was fetched again", theirs)
		}
		if len(o.changed()) > 0 {
			return
		}
	}
	if o := m.command(mishap{}, anyOf(m, []string{"rollback"}, []string{"rollback", ours})...); o.code != 1 || len(o.changed()) > 0 {
		m.failf("the rollback ended with %d and changed %q", o.code, o.changed())
	}
}

// updateInTwoParts is stopped by max_removals and then forced, and must be undone as one.
func (m *model) updateInTwoParts() {
	if m.filter == misspeltFilter { // Forcing would also apply that, which is another update.
		return
	}
	start := m.cleanRun("sync")
	m.maxRemovals = "0"
	m.writeINI()
	m.revise(anyOf(m, m.enabled()...), 4)
	limited := m.run(mishap{}, "sync")
	if removed := limited.named("file_remove"); len(removed) > 0 {
		m.failf("%s was removed past the limit", removed[0].Path)
	}
	forced := m.command(mishap{}, "sync", "--force")
	m.maxRemovals = ""
	m.writeINI()
	m.checkCores(forced)
	if start.code == 0 && forced.code == 0 && len(forced.changed()) > 0 {
		m.checkRolledBack(m.rollBack(), start.after, nil)
	}
}

func (m *model) excludeNewCore() {
	p := anyOf(m, m.enabled()...)
	old := m.installedCore(p, "blue")
	if old == "" {
		return
	}
	m.exclude = m.listCoreTagged(p, "blue")
	m.publish(p)
	m.writeINI()
	for range 2 {
		if o := m.cleanRun("sync"); o.after[old] == "" || o.after[m.exclude] != "" {
			m.failf("%s does not stand in for %s", old, m.exclude)
		}
		m.listFile(p)
		m.publish(p)
	}
}

// tidy puts aside an older copy of a core that the user has, and nothing that was published.
func (m *model) tidy() {
	p := anyOf(m, m.enabled()...)
	if m.installedCore(p, "red") == "" {
		return
	}
	m.serial++
	copied, data := fmt.Sprintf("cores/%sred_%d.rbf", p.id, 20200000+m.serial), fmt.Sprint(usersMark, m.serial)
	m.tell("the user writes %q to %s", data, copied)
	m.versions[data] = keyOf(copied)
	m.Write(m.Card, Files{copied: data})
	o := m.command(mishap{}, "tidy")
	if o.code != 0 || o.after[copied] != "" {
		m.failf("tidy ended with %d and left %q", o.code, o.after[copied])
	}
	m.checkCores(o)
	for _, name := range o.changed() {
		if m.wishes()[keyOf(name)].path == name {
			m.failf("tidy took the published %s", name)
		}
	}
	if m.oneIn(2) {
		m.checkRolledBack(m.rollBack(), o.before, nil)
	}
}

func (m *model) uninstallWithHolds() {
	if !m.mayUninstall() {
		return
	}
	p := anyOf(m, m.enabled()...)
	m.checkIdle(m.command(mishap{}, "hold", anyOf(m, p.id, p.id+"/red", "cores", "apps/"+p.id)), "hold")
	m.readHolds()
	m.uninstallOne(p)
	if m.oneIn(2) {
		m.publishAndSync()
	}
	if m.oneIn(2) {
		m.releaseAll()
	}
}

// mendFullCard leaves no byte free, and then uninstalls a database or narrows the filter.
func (m *model) mendFullCard() {
	if !m.isSmall() || m.cleanRun("sync").code != 0 {
		return
	}
	m.tell("the disk is quite full")
	defer m.FillCard(0)()
	if m.mayUninstall() && m.oneIn(2) {
		m.checkRoomCameFree(m.uninstallOne(anyOf(m, m.enabled()...)))
		return
	}
	if m.filter != "" {
		return
	}
	m.filter = "!red"
	m.writeINI()
	o := m.run(mishap{}, "sync")
	if o.code != 0 && len(o.named("file_fail"))+len(o.named("zip_fail")) == 0 || len(o.named("error")) > 0 {
		m.failf("the run ended with %d", o.code)
	}
	if o.code == 0 {
		m.checkEqualsModel(o, false)
	}
	if len(o.named("file_done")) == 0 {
		m.checkRoomCameFree(o)
	}
}
