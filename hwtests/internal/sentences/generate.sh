#!/bin/sh
# Speaks sentences.tsv into the WAV files beside it. Needs espeak-ng and sox.
set -eu
cd "$(dirname "$0")"
while IFS="$(printf '\t')" read -r name voice text; do
	espeak-ng -v "$voice" -s 170 --stdout "$text" |
		sox -D -t wav - -r 16000 -b 16 "$name.wav" gain -n -9 silence 1 0.01 0.3% reverse silence 1 0.01 0.3% reverse pad 0.04 0.06
done <sentences.tsv
