//go:build !windows && !arm

package main

import (
	"go/types"
	"slices"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"
)

// Another module cannot import an internal package, so it can name such a type only by an alias.
func TestEveryTypeInAnExportedSignatureHasAPublicName(t *testing.T) {
	loaded, err := packages.Load(&packages.Config{Mode: packages.NeedName | packages.NeedTypes}, "./...")
	if err != nil {
		t.Fatal(err)
	}
	aliased, usedBy := map[string]bool{}, map[string]string{}
	for _, pkg := range loaded {
		for _, name := range pkg.Types.Scope().Names() {
			object := pkg.Types.Scope().Lookup(name)
			if isInternal(pkg.PkgPath) || !object.Exported() {
				continue
			}
			if typeName, isType := object.(*types.TypeName); isType && typeName.IsAlias() {
				aliased[types.Unalias(object.Type()).String()] = true
			}
			visitTypes(object.Type(), func(named *types.Named) bool {
				_, met := usedBy[named.String()]
				if own := named.Obj().Pkg(); met || own == nil || !strings.HasPrefix(own.Path(), "downloader/") {
					return false
				}
				usedBy[named.String()] = pkg.PkgPath + "." + name
				return true
			})
		}
	}
	if len(usedBy) < 100 {
		t.Fatalf("only %d types were found", len(usedBy))
	}
	for name, user := range usedBy {
		if isInternal(name) && !aliased[name] {
			t.Errorf("%s leads to %s, which has no alias", user, name)
		}
	}
}

func isInternal(path string) bool { return strings.Contains(path, "/internal/") }

// visitTypes goes through what a user of a type can see, and into each named type for which enter says so.
func visitTypes(t types.Type, enter func(*types.Named) bool) {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		for argument := range t.TypeArgs().Types() {
			visitTypes(argument, enter)
		}
		if !enter(t) {
			return
		}
		visitTypes(t.Underlying(), enter)
		for method := range t.Methods() {
			if method.Exported() {
				visitTypes(method.Type(), enter)
			}
		}
	case *types.Struct:
		for field := range t.Fields() {
			if field.Exported() {
				visitTypes(field.Type(), enter)
			}
		}
	case *types.Interface:
		for method := range t.Methods() {
			visitTypes(method.Type(), enter)
		}
	case *types.Signature:
		for _, variable := range slices.AppendSeq(slices.Collect(t.Params().Variables()), t.Results().Variables()) {
			visitTypes(variable.Type(), enter)
		}
	case *types.Map:
		visitTypes(t.Key(), enter)
		visitTypes(t.Elem(), enter)
	case interface{ Elem() types.Type }:
		visitTypes(t.Elem(), enter)
	}
}
