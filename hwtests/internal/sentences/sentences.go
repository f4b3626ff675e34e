// Package sentences holds the synthetic speech of the demo and the simulators, so that they need no files.
package sentences

import (
	"embed"
	"strings"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/transcode/wav"
)

//go:generate ./generate.sh

//go:embed sentences.tsv *.wav
var files embed.FS

// Sentence is a recording and its words.
type Sentence struct {
	rig.Clip
	Text string
}

// Get returns a sentence by its name in sentences.tsv. It panics on any other, as the files are built in.
func Get(name string) Sentence {
	table, _ := files.ReadFile("sentences.tsv")
	recording, _ := files.ReadFile(name + ".wav")
	pcm, rate, err := wav.Decode(name, recording)
	if err != nil {
		panic(err)
	}
	sentence := Sentence{Clip: rig.Clip{PCM: pcm, Rate: rate}}
	for line := range strings.Lines(string(table)) {
		if fields := strings.Split(strings.TrimSpace(line), "\t"); fields[0] == name {
			sentence.Text = fields[2]
		}
	}
	return sentence
}
