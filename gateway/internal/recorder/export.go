package recorder

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"

	"crosspatch/lmr"
	"crosspatch/transcode"
	"crosspatch/transcode/wav"
)

// ErrEncrypted is for a recording that can be exported, but not played.
var ErrEncrypted = errors.New("the transmission was encrypted, and the gateway has no key; export it to get its frames as received")

func (r *Recorder) checkedFrames(e Recording) ([]byte, error) {
	frames, err := r.frames(e.ID)
	if err == nil && e.SHA256 != "" && digest(frames) != e.SHA256 {
		err = ErrDamaged
	}
	return frames, err
}

// WAV is a recording's speech, with who spoke where and when in its tags.
func (r *Recorder) WAV(e Recording) ([]byte, error) {
	frames, err := r.checkedFrames(e)
	if err != nil {
		return nil, err
	}
	return e.wav(frames)
}

func (e Recording) wav(frames []byte) ([]byte, error) {
	if e.Encrypted {
		return nil, ErrEncrypted
	}
	decoder, err := transcode.NewDecoder(e.Codec)
	if err != nil {
		return nil, err
	}
	defer decoder.Close()
	var pcm []int16
	err = eachFrame(frames, func(data []byte, _ lmr.Cipher) {
		audio, _ := decoder.Decode(data) // a malformed frame is concealed, as it was for the listeners
		pcm = append(pcm, audio...)
	})
	if err != nil {
		return nil, err
	}
	description, err := json.Marshal(e)
	if err != nil {
		return nil, err
	}
	return wav.Encode(pcm, e.Codec.SampleRate(), wav.Tags{
		Artist: cmp.Or(e.Talker.Alias, e.Talker.ID), Title: cmp.Or(e.GroupAlias, e.Group, "private call"), Created: e.Started, Comment: string(description),
	})
}

// Name is that of a recording's files, without an extension.
func (e Recording) Name() string {
	return fmt.Sprintf("%s-%d", e.Started.UTC().Format("20060102T150405Z"), e.ID)
}

// Export is a ZIP of a recording's description, its frames as received, its WAV unless it is encrypted, and their hashes.
func (r *Recorder) Export(e Recording) ([]byte, error) {
	frames, err := r.checkedFrames(e)
	if err != nil {
		return nil, err
	}
	description, err := json.MarshalIndent(e, "", "  ")
	if err != nil {
		return nil, err
	}
	type file struct {
		name string
		data []byte
	}
	files := []file{{e.Name() + ".json", append(description, '\n')}, {e.Name() + ".frames", frames}}
	if !e.Encrypted {
		speech, err := e.wav(frames)
		if err != nil {
			return nil, err
		}
		files = append(files, file{e.Name() + ".wav", speech})
	}
	var sums []byte
	for _, f := range files {
		sums = fmt.Appendf(sums, "%s  %s\n", digest(f.data), f.name)
	}
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, f := range append(files, file{"SHA256SUMS", sums}) {
		member, err := archive.CreateHeader(&zip.FileHeader{Name: f.name, Method: zip.Deflate, Modified: e.Ended})
		if err == nil {
			_, err = member.Write(f.data)
		}
		if err != nil {
			return nil, err
		}
	}
	err = archive.Close()
	return out.Bytes(), err
}
