package container

import (
	"path"
	"strings"

	"downloader/formats"
	"downloader/formats/crx"
	"downloader/formats/edgeless"
)

// An Identity is what a package says of itself, and its descriptor must repeat. It is part of the state format.
type Identity struct {
	ExtensionID  string            `json:"extension_id,omitempty"`
	Name         string            `json:"name,omitempty"`
	Version      string            `json:"version,omitempty"`
	Author       string            `json:"author,omitempty"`
	Compat       []string          `json:"compat,omitempty"`
	Dependencies map[string]string `json:"dependencies,omitempty"`
}

// IdentityOf reads it from a CRX or a second-generation Edgeless package. Other archives have none.
func IdentityOf(archive formats.Archive) Identity {
	switch archive := archive.(type) {
	case *crx.Package:
		return Identity{ExtensionID: archive.ID}
	case *edgeless.Package:
		m := archive.Manifest
		return Identity{Name: m.Name, Version: m.Version, Compat: m.Compat, Dependencies: m.Dependencies}
	}
	return Identity{}
}

// IdentityInName is that of a first-generation Edgeless package, which says who it is only in its file name.
// It has a Version only if that is a plugin's.
func IdentityInName(file string) Identity {
	if plugin, ok := edgeless.ParsePlugin(file); ok {
		return Identity{Name: plugin.Name, Version: plugin.Version, Author: plugin.Author}
	}
	return Identity{Name: strings.TrimSuffix(file, path.Ext(file))}
}
