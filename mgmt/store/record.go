package store

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"io"
	"sync"

	"go.etcd.io/bbolt"
)

// Blob is a change, compressed.
type Blob []byte

var compressors = sync.Pool{New: func() any {
	writer, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is valid
	return writer
}}

// Pack makes a blob of what encode writes.
func Pack(encode func(io.Writer) error) (Blob, error) {
	var packed bytes.Buffer
	writer := compressors.Get().(*gzip.Writer)
	defer compressors.Put(writer)
	writer.Reset(&packed)
	if err := encode(writer); err != nil {
		return nil, err
	}
	err := writer.Close()
	return packed.Bytes(), err
}

// Unpack returns what was packed.
func (b Blob) Unpack() ([]byte, error) {
	reader, err := gzip.NewReader(bytes.NewReader(b))
	if err != nil {
		return nil, err
	}
	// A gzip stream ends with its length, which spares growing the buffer.
	length := min(int(binary.LittleEndian.Uint32(b[len(b)-4:])), 100*len(b))
	data := bytes.NewBuffer(make([]byte, 0, length+bytes.MinRead))
	_, err = data.ReadFrom(reader)
	return data.Bytes(), err
}

// checksum covers a value and its key, as bbolt checks neither.
func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(key), crc32.IEEETable, value)
}

func seal(key, value []byte) []byte {
	return binary.BigEndian.AppendUint32(value[:len(value):len(value)], checksum(key, value))
}

func unseal(key, sealed []byte) ([]byte, error) {
	end := len(sealed) - crc32.Size
	if end < 0 {
		return nil, damage("a record is missing")
	}
	if binary.BigEndian.Uint32(sealed[end:]) != checksum(key, sealed[:end]) {
		return nil, damage("a record fails its checksum")
	}
	return sealed[:end], nil
}

func putRecord(bucket *bbolt.Bucket, key []byte, record any) error {
	data, err := json.Marshal(record)
	if err != nil {
		return err
	}
	return bucket.Put(key, seal(key, data))
}

func getRecord(bucket *bbolt.Bucket, key []byte, record any) error {
	data, err := unseal(key, bucket.Get(key))
	if err != nil {
		return err
	}
	return json.Unmarshal(data, record)
}

// putBlob gives each blob a bucket of its own. In a shared leaf, a large blob would be written again with each neighbor.
func putBlob(bucket *bbolt.Bucket, key []byte, blob Blob) error {
	own, err := bucket.CreateBucket(key)
	if err != nil {
		return err
	}
	return own.Put(blobKey, seal(key, blob))
}

func getBlob(bucket *bbolt.Bucket, key []byte) (Blob, error) {
	var sealed []byte
	if own := bucket.Bucket(key); own != nil {
		sealed = own.Get(blobKey)
	}
	blob, err := unseal(key, sealed)
	return bytes.Clone(blob), err
}
