package menu

import (
	"context"

	tea "charm.land/bubbletea/v2"
)

func (m *model) home() *page {
	p := &page{title: "Downloader", items: []item{
		{label: "Update now", detail: "Fetch what is new, and clear out what it replaces.", act: m.update},
		{label: "Preview", detail: "See what an update would do.", act: m.preview},
		{label: "Undo", detail: "Bring back an earlier version of a core, or of everything.", act: m.undo},
		{label: "Choose content", detail: "Switch kinds of files on and off.", act: m.chooseContent},
		{label: "Databases", detail: "See or uninstall the sources of your files.", act: m.databases},
		{label: "Check-up", detail: "Look for trouble, and mend it.", act: m.checkUp},
		{label: "Quit", detail: "Leave this menu.", act: func() { m.next = tea.Quit }},
	}}
	// Esc is pressed in bursts to get here, so it takes Enter to leave.
	p.leave = func() { p.cursor = len(p.items) - 1 }
	return p
}

func (m *model) backItem() item { return item{label: "Back", act: m.back} }

// show opens the end of what a command printed, where its summary is.
func (m *model) show(title string, lines []string, offers ...item) {
	m.open(&page{title: title, text: lines, firstRow: atTheEnd, items: append([]item{m.backItem()}, offers...)})
}

// ask has No selected, so that a double press changes nothing.
func (m *model) ask(question string, lines []string, yes func()) {
	m.open(&page{title: question, text: lines, firstRow: atTheEnd, items: []item{{label: "No", act: m.back}, {label: "Yes", act: yes}}})
}

// carryOut runs an Errand that changes the card.
func (m *model) carryOut(title string, errand Errand) {
	m.start(title, true, func(ctx context.Context, out Output) jobEnded {
		outcome := errand(ctx, out, false)
		return func(lines []string) {
			var offers []item
			if outcome.OverLimit {
				offers = append(offers, item{label: "Remove them anyway", act: func() { m.propose("Update", "Remove these?", m.program.Update(true)) }})
			}
			m.goHome()
			m.show(title+map[bool]string{false: ": done", true: ": not complete"}[outcome.Failed], lines, offers...)
		}
	})
}

// propose shows an Errand's dry run, and asks before it runs it.
func (m *model) propose(title, question string, errand Errand) {
	m.start(title, false, func(ctx context.Context, out Output) jobEnded {
		outcome := errand(ctx, out, true)
		return func(lines []string) {
			if outcome.Idle {
				m.show(title, lines)
			} else {
				m.ask(question, lines, func() { m.carryOut(title, errand) })
			}
		}
	})
}

// load opens what some reading has found, or else shows why it found nothing.
func load[T any](m *model, title string, read func(context.Context, Output) (T, bool), use func(T)) {
	m.start(title, false, func(ctx context.Context, out Output) jobEnded {
		found, ok := read(ctx, out)
		return func(lines []string) {
			if ok {
				use(found)
			} else {
				m.show(title, lines)
			}
		}
	})
}

func (m *model) update() { m.carryOut("Update", m.program.Update(false)) }

func (m *model) updateItem() item { return item{label: "Update now", act: m.update} }

func (m *model) preview() {
	m.start("Preview", false, func(ctx context.Context, out Output) jobEnded {
		outcome := m.program.Update(false)(ctx, out, true)
		return func(lines []string) {
			if outcome.Idle {
				m.show("Preview", lines)
			} else {
				m.show("Preview", lines, m.updateItem())
			}
		}
	})
}

func (m *model) checkUp() {
	m.start("Check-up", false, func(ctx context.Context, out Output) jobEnded {
		m.program.CheckUp()(ctx, out, false)
		return func(lines []string) {
			m.show("Check-up", lines,
				item{label: "Tidy old cores", act: func() { m.propose("Tidy", "Put these aside?", m.program.Tidy()) }},
				item{label: "Verify every file", act: func() { m.propose("Verify", "Repair and update?", m.program.Verify()) }},
				item{label: "Update this program", act: func() { m.propose("Program update", "Update this program?", m.program.UpdateProgram()) }})
		}
	})
}
