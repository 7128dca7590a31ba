#!/bin/sh
# What both images do as root.
set -eu
source=/opt/amfem/source

apt-get update
xargs apt-get install -y --no-install-recommends <"$source/docker/debian-packages.txt"
rm -rf /var/lib/apt/lists/*

sh "$source/docker/install.sh" "$source" /opt/amfem/lib

useradd --create-home amfem
install -d -o amfem /work
cp -r "$source/examples" /home/amfem/
chown -R amfem /home/amfem
# `docker run --user` may bring any user id, which must be able to add forms and keep settings.
chmod -R a+rwX "$AMFEM_CACHE" /home/amfem
