package engine_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"downloader/engine"
	"downloader/engine/event"
)

// demo opens the demo's database for a new, empty folder.
func demo(options engine.Options) (e *engine.Engine, done func()) {
	folder, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	options.ConfigPath, options.BasePath = "../testdata/demo/downloader.ini", folder
	if e, err = engine.Open(context.Background(), options); err != nil {
		log.Fatal(err)
	}
	return e, func() {
		e.Close()
		_ = os.RemoveAll(folder)
	}
}

func ExampleOpen() {
	folder, err := os.MkdirTemp("", "example")
	if err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(folder) }()

	ctx := context.Background()
	e, err := engine.Open(ctx, engine.Options{ConfigPath: "../testdata/demo/downloader.ini", BasePath: folder})
	if err != nil {
		panic(err)
	}
	defer e.Close()
	result, err := e.Sync(ctx, nil)
	fmt.Println(result.Databases[0].ID, result.Failures, err)
	// Output: demo 0 <nil>
}

// A program can look at a plan before it lets it change anything.
func ExamplePlan() {
	var total event.PlanTotal
	e, done := demo(engine.Options{Emit: func(e event.Event) {
		if t, isTotal := e.(event.PlanTotal); isTotal {
			total = t
		}
	}})
	defer done()

	ctx := context.Background()
	plan, err := e.PlanSync(ctx, nil)
	if err != nil {
		panic(err)
	}
	if _, err := plan.Describe(ctx); err != nil || total.Removed > 0 {
		return
	}
	result, err := plan.Apply(ctx)
	fmt.Println(result.Failures, err)
	// Output: 0 <nil>
}

func ExampleEngine_Hold() {
	e, done := demo(engine.Options{})
	defer done()

	if err := e.Hold(context.Background(), []string{"_Console"}); err != nil {
		panic(err)
	}
	fmt.Println(e.Held("_Console/NES_20260101.rbf"))
	// Output: [_Console] <nil>
}
