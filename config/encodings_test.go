package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/simplifiedchinese"
)

func loadEncoded(t *testing.T, in encoding.Encoding, lines string) *Config {
	t.Helper()
	path := filepath.Join(t.TempDir(), "downloader.ini")
	raw, err := in.NewEncoder().String("[p]\r\ndb_type = edgeless\r\ndb_url = http://127.0.0.1/api\r\n" + lines)
	if err == nil {
		err = os.WriteFile(path, []byte(raw), 0o666)
	}
	if err != nil {
		t.Fatal(err)
	}
	c, err := Load(Sources{Path: path, Getenv: func(string) string { return "" }})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestAListIsReadInTheEncodingThatItWasSavedIn(t *testing.T) {
	for _, test := range []struct {
		in            encoding.Encoding
		written, want string
	}{
		{encoding.Nop, "甲工具，乙工具, 丙", "甲工具 乙工具 丙"},
		{simplifiedchinese.GBK, "甲工具，乙工具\r\n  联通\r\n  7-Zip版\r\n  目录", "甲工具 乙工具 联通 7-Zip版 目录"},
		{simplifiedchinese.GBK, "a，b", "a b"},
		{simplifiedchinese.GBK, "图片", "图片"},
		{simplifiedchinese.GBK, "目录", "目录"},
		{encoding.Nop, "мед, νερό, Pokémon\r\n; \xd6\xd0\xce\xc4", "мед νερό Pokémon"},
		{charmap.Windows1252, "Configuração, Größe, «été»", "Configuração Größe «été»"},
		{charmap.Windows1252, "Pokémon\r\n; »»»» Extras", "Pokémon"},
	} {
		c := loadEncoded(t, test.in, "plugins = "+test.written)
		if got := strings.Join(strings.Fields(c.Databases[0].Plugins), " "); got != test.want || len(c.Warnings) > 0 {
			t.Errorf("%v gives %q, with the warnings %q", test.in, got, c.Warnings)
		}
	}
}

func TestAnUnknownEncodingIsNamedUnlessOnlyACommentHasIt(t *testing.T) {
	for in, word := range map[encoding.Encoding]string{japanese.ShiftJIS: "日本語", charmap.Windows1251: "Плагины"} {
		if c := loadEncoded(t, in, "; "+word+"\r\nplugins = "+word); len(c.Warnings) != 1 || !strings.Contains(c.Warnings[0], "ini:5: the encoding") {
			t.Errorf("%v gives the warnings %q", in, c.Warnings)
		}
	}
}

func TestAnEditKeepsAnINIInGBK(t *testing.T) {
	c := loadEncoded(t, simplifiedchinese.GBK, "filter = 工具 ; 只要工具\r\n")
	edit, err := c.WithFilter("p", new("游戏"))
	if got, _ := simplifiedchinese.GBK.NewDecoder().Bytes(edit.Content); err != nil || !strings.HasSuffix(string(got), "filter = 游戏 ; 只要工具\r\n") {
		t.Fatalf("%v: %s", err, got)
	}
}
