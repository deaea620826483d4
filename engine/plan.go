package engine

import (
	"context"
	"errors"
)

var (
	errPlanOutdated = errors.New("the plan has been applied, or a later one has taken its place; make it again")
	errUnsaved      = errors.New("the last run could not save its state; close the engine and open it again")
	errClosed       = errors.New("the engine is closed")
	errIsMirror     = errors.New("the engine has a mirror open, which only Mirror may change")
	errReadOnly     = errors.New("the engine was opened with ReadOnly, so its plans can only be described")
)

// A Plan is what a use case would change. An Engine has one at a time: the next takes its place.
type Plan struct {
	engine          *Engine
	describe, apply func(context.Context) (Result, error)
	discard         func() // if not nil, gives up what was staged or set aside for it
	needsNoLock     bool
	inis            []string
}

// Describe emits each change as an event.Planned, and then an event.PlanTotal. It changes nothing.
func (p *Plan) Describe(ctx context.Context) (Result, error) {
	if p.engine.plan != p {
		return Result{}, errPlanOutdated
	}
	defer p.engine.relayWarnings()
	return p.describe(ctx)
}

// Apply carries the Plan out. It can be called once.
func (p *Plan) Apply(ctx context.Context) (Result, error) {
	switch e := p.engine; {
	case e.plan != p:
		return Result{}, errPlanOutdated
	case e.readOnly && !p.needsNoLock:
		return Result{}, errReadOnly
	case ctx.Err() != nil:
		e.dropPlan()
		return Result{}, ctx.Err()
	}
	p.engine.plan = nil
	defer p.engine.relayWarnings()
	return p.apply(ctx)
}

// INIs lists the files of settings that the Plan writes or removes.
func (p *Plan) INIs() []string { return p.inis }

// newPlan has fill work out a Plan for a card.
func (e *Engine) newPlan(fill func(*Plan, *pass) error) (*Plan, error) {
	if e.isMirror {
		return nil, errIsMirror
	}
	return e.replacePlan(fill)
}

func (e *Engine) replacePlan(fill func(*Plan, *pass) error) (*Plan, error) {
	e.dropPlan()
	if e.spent != nil {
		return nil, e.spent
	}
	defer e.relayWarnings()
	p := &Plan{engine: e}
	e.plan = p
	if err := fill(p, e.newPass()); err != nil {
		e.dropPlan()
		return nil, err
	}
	return p, nil
}

func (e *Engine) dropPlan() {
	if e.plan != nil && e.plan.discard != nil {
		e.plan.discard()
	}
	e.plan = nil
}

// then serves the shorthands: then(e.PlanTidy(ctx)).Apply(ctx).
func then(p *Plan, err error) planOrError { return planOrError{p, err} }

type planOrError struct {
	plan *Plan
	err  error
}

func (p planOrError) Apply(ctx context.Context) (Result, error) {
	if p.err != nil {
		return Result{}, p.err
	}
	return p.plan.Apply(ctx)
}

func (p planOrError) Describe(ctx context.Context) (Result, error) {
	if p.err != nil {
		return Result{}, p.err
	}
	return p.plan.Describe(ctx)
}
