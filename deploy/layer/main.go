// Command layer writes the image's one layer, a tar file, to standard output.
// With tar itself, giving a file a capability would take root and Linux.
//
//	layer FILE...
package main

import (
	"archive/tar"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// user owns the state directory. deploy/build-image runs the container as it.
const user = 65532

func main() {
	if err := write(os.Stdout, os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "layer:", err)
		os.Exit(1)
	}
}

// write puts the files at the root. It records no times, so the same files make the same layer.
func write(out io.Writer, files []string) error {
	archive := tar.NewWriter(out)
	for _, directory := range []tar.Header{{Name: "var/"}, {Name: "var/lib/"}, {Name: "var/lib/watertight/", Uid: user, Gid: user}} {
		directory.Typeflag, directory.Mode = tar.TypeDir, 0o755
		if err := archive.WriteHeader(&directory); err != nil {
			return err
		}
	}
	// On a read-only root with no volume, only /dev/shm can hold the default `control` socket.
	link := &tar.Header{Typeflag: tar.TypeSymlink, Name: "var/lib/watertight/control", Linkname: "/dev/shm/watertight.control", Mode: 0o777, Uid: user, Gid: user}
	if err := archive.WriteHeader(link); err != nil {
		return err
	}
	for _, file := range files {
		content, err := os.ReadFile(file)
		if err != nil {
			return err
		}
		header := &tar.Header{Name: filepath.Base(file), Size: int64(len(content)), Mode: 0o755}
		switch header.Name {
		case "LICENSE":
			header.Mode = 0o644
		case "coredns":
			// A user other than root gets a capability only from the file, even when the pod
			// adds it. In turn the container must keep NET_BIND_SERVICE, or the file will not run.
			header.PAXRecords = map[string]string{"SCHILY.xattr.security.capability": bindServiceCapability()}
		}
		if err := archive.WriteHeader(header); err != nil {
			return err
		}
		if _, err := archive.Write(content); err != nil {
			return err
		}
	}
	return archive.Close()
}

// bindServiceCapability is cap_net_bind_service=+ep as Linux's struct vfs_cap_data.
func bindServiceCapability() string {
	const revision2, effective, netBindService = 0x02000000, 1, 1 << 10
	data := make([]byte, 20)
	binary.LittleEndian.PutUint32(data, revision2|effective)
	binary.LittleEndian.PutUint32(data[4:], netBindService)
	return string(data)
}
