package edgeless

import (
	"bytes"
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/simplifiedchinese"

	"downloader/internal/archive/filetype"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
	"downloader/internal/names/versions"
)

// Places on a boot drive.
const (
	VersionFile    = "Edgeless/version.txt"
	ResourceFolder = "Edgeless/Resource"
	ThemeFolder    = "Edgeless/Default"
	PictureFolder  = ThemeFolder + "/LoadScreen"
	InfoFile       = ThemeFolder + "/Info.txt"
	wallpaper      = "Edgeless/wp.jpg"
	OldWallpaper   = "Edgeless/wp_backup.jpg"
)

// parts are in the order of Info.txt's lines.
var parts = []struct{ kind, place, label string }{
	{filetype.Icons, ThemeFolder + "/IconPack.eis", "图标资源包："},
	{filetype.SystemIcons, ThemeFolder + "/SystemIconPack.ess", "系统图标资源包："},
	{filetype.LoadScreen, PictureFolder + "/load0.jpg", "LoadScreen资源包："},
	{filetype.Pointers, ThemeFolder + "/MouseStyle.ems", "鼠标样式资源包："},
	{filetype.StartMenu, ThemeFolder + "/StartIsBackConfig.esc", "开始菜单样式配置文件："},
}

// PartPlace is where a part of a theme goes; for a LoadScreen, its first picture.
func PartPlace(kind string) string {
	for _, part := range parts {
		if part.kind == kind {
			return part.place
		}
	}
	return wallpaper
}

// DriveVersion reads version.txt, such as Edgeless_Beta_Ofial_4.1.0_2. It returns "" if it cannot.
func DriveVersion(file []byte) string {
	for _, line := range text.Lines(file) {
		for word := range strings.SplitSeq(strings.TrimSpace(line.Text), "_") {
			if numbers := strings.Split(word, "."); len(numbers) >= 3 && versions.CheckPlugin(word) == nil {
				return strings.Join(numbers[:3], ".") // compat is SemVer, which has no fourth number.
			}
		}
	}
	return ""
}

// ResourceName is the file name of a second-generation package on a drive.
func ResourceName(name, version, format string) string {
	return strings.Replace(name, "/", "+", 1) + "_" + version + "." + format
}

// A Plugin is a first-generation plugin, as its file name describes it.
type Plugin struct {
	Name, Version, Author string
	Extension             string // .7z loads, .7zf is frozen, .7zl (once .7zb) loads through LocalBoost
}

func (p Plugin) String() string { return p.Name + "_" + p.Version + "_" + p.Author + p.Extension }

// ParsePlugin splits a file name at its last two underscores.
func ParsePlugin(file string) (Plugin, bool) {
	extension := path.Ext(file)
	words := strings.Split(strings.TrimSuffix(file, extension), "_")
	if len(words) < 3 || !slices.Contains([]string{".7z", ".7zf", ".7zl", ".7zb"}, strings.ToLower(extension)) {
		return Plugin{}, false
	}
	last := len(words) - 1
	return Plugin{strings.Join(words[:last-1], "_"), words[last-1], words[last], extension}, true
}

// Unknown is the origin of a part that no package has supplied.
const Unknown = "Unknown"

// UpdateInfo returns Info.txt, which is GBK with CRLF, with new origins for some parts, given by
// the keys of their places. The other lines keep their bytes. blank reports that no origin is known any more.
func UpdateInfo(old []byte, origins map[string]string) (updated []byte, blank bool) {
	gbk := encoding.ReplaceUnsupported(simplifiedchinese.GBK.NewEncoder())
	lines, blank := bytes.Split(old, []byte("\n")), true
	for _, part := range parts {
		label, _ := gbk.Bytes([]byte(part.label))
		origin, changed := origins[relpath.Key(part.place)]
		name, _ := gbk.Bytes([]byte(text.Clean(cmp.Or(origin, Unknown))))
		// The stock installer leaves a space at the end of each line.
		line := fmt.Appendf(nil, "%s%s ", label, bytes.ReplaceAll(name, []byte{encoding.ASCIISub}, []byte("?")))
		if at := slices.IndexFunc(lines, func(l []byte) bool { return bytes.HasPrefix(l, label) }); at >= 0 && !changed {
			line = bytes.TrimSuffix(lines[at], []byte("\r"))
		}
		blank = blank && string(bytes.TrimSpace(line[len(label):])) == Unknown
		updated = append(append(updated, line...), "\r\n"...)
	}
	return updated, blank
}
