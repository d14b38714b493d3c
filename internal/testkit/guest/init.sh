#!/busybox sh
# The guest's first process. If it ends, the kernel panics and QEMU exits.
set -e
/busybox mkdir -p /bin /dev /proc /machine /scratch
/busybox mount -t proc proc /proc
/busybox --install -s /bin
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
mount -t devtmpfs dev /dev
for module in /modules/*; do
	insmod "$module"
done

mount -t 9p -o ro,trans=virtio,version=9p2000.L,cache=loose,msize=262144 root /machine
mount -t proc proc /machine/proc
mount -t sysfs sys /machine/sys
mount -t devtmpfs dev /machine/dev
mount -t tmpfs run /machine/run

until [ -c /dev/vport*p1 ]; do
	sleep 0.1
done
channel=$(echo /dev/vport*p1)
exec 3<>"$channel"

# A request is a script in base64, on one line. Its answer is the status, and the output in base64.
while read -r request <&3; do
	status=0
	chroot /machine /bin/sh -ec "$(echo "$request" | base64 -d)" </dev/null >/scratch/output 2>&1 3>&- || status=$?
	echo "$status $(base64 -w 0 /scratch/output)" >&3
	rm /scratch/output # a program in the background may still write to it
done
