package bfd

import (
	"crypto/md5"
	"crypto/sha1"
	"encoding/hex"
	"slices"
	"testing"
)

var sample = Packet{State: Up, Diagnostic: Expired, Flags: Poll | Independent, Multiplier: 3, Mine: 1, Yours: 2, DesiredMinTx: 10000, RequiredMin: 20000}

func write(p Packet, key Key) []byte { return p.Write(new([MaxSize]byte), &key, 0x01020304) }

func TestPacketsMatchTheFigures(t *testing.T) {
	const body = "0000000100000002" + "0000271000004e2000000000"
	unhex := func(text string) []byte { b, _ := hex.DecodeString(text); return b }
	withMD5, withSHA1 := unhex("21ec0330"+body+"0318070001020304"), unhex("21ec0334"+body+"041c070001020304")
	md5Sum, sha1Sum := md5.Sum(slices.Concat(withMD5, []byte("key"), make([]byte, 13))), sha1.Sum(slices.Concat(withSHA1, []byte("key"), make([]byte, 17)))
	for kind, want := range map[AuthType][]byte{
		NoAuth: unhex("21e80318" + body), SimplePassword: unhex("21ec031e" + body + "0106076b6579"),
		MeticulousMD5: append(withMD5, md5Sum[:]...), KeyedSHA1: append(withSHA1, sha1Sum[:]...),
	} {
		if got := write(sample, NewKey(kind, 7, "key")); !slices.Equal(got, want) {
			t.Errorf("type %d:\n got %x\nwant %x", kind, got, want)
		}
	}
}

func TestOnlyItsOwnKeyVerifiesAPacket(t *testing.T) {
	var keys []Key
	for kind := SimplePassword; kind <= MeticulousSHA1; kind++ {
		keys = append(keys, NewKey(kind, 1, "key"), NewKey(kind, 2, "key"), NewKey(kind, 1, "kex"), NewKey(kind, 1, "key2"))
	}
	for _, signer := range append(keys, Key{}) {
		packet := write(sample, signer)
		for _, key := range append(keys, Key{}) {
			if _, authentic := key.Verify(packet); authentic != (key == signer) {
				t.Errorf("%v verifies the packet of %v: %v", key, signer, authentic)
			}
		}
		packet[5]++
		if _, authentic := signer.Verify(packet); authentic && signer.Type > SimplePassword {
			t.Errorf("%v verifies a changed packet", signer)
		}
	}
}

func TestParseDiscardsWhatTheRFCSays(t *testing.T) {
	for name, change := range map[string][2]byte{
		"version": {0, 0x41}, "short": {3, 23}, "long": {3, 25}, "multiplier": {2, 0}, "multipoint": {1, 0xc1},
		"my discriminator": {7, 0}, "your discriminator": {11, 0}, "no room for authentication": {1, 0xc4},
	} {
		packet := write(sample, Key{})
		packet[change[0]] = change[1]
		if _, _, sound := Parse(packet); sound {
			t.Errorf("%s: it is taken", name)
		}
	}
	if got, whole, sound := Parse(append(write(sample, Key{}), 0)); !sound || got != sample || len(whole) != Size {
		t.Errorf("got %+v in %d bytes", got, len(whole))
	}
}

func FuzzParse(f *testing.F) {
	for kind := range MeticulousSHA1 + 1 {
		f.Add(write(sample, NewKey(kind, 1, "key")), uint8(kind))
	}
	f.Fuzz(func(t *testing.T, payload []byte, kind uint8) {
		p, whole, sound := Parse(payload)
		if !sound {
			return
		}
		key := NewKey(AuthType(kind)%(MeticulousSHA1+1), 1, "key")
		if _, authentic := key.Verify(whole); authentic {
			if again, _, _ := Parse(write(p, key)); again != p {
				t.Errorf("%+v became %+v", p, again)
			}
		}
	})
}
