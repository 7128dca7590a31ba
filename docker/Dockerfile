# The command. From the top of the checkout:
#   docker build -f docker/Dockerfile -t amfem .
#   docker run --rm --user "$(id -u):$(id -g)" -v "$PWD:/work" amfem nafems-le1
FROM dolfinx/dolfinx:v0.11.0

# The base image finds DOLFINx through PYTHONPATH, so append to it.
ENV PYTHONPATH="${PYTHONPATH}:/opt/amfem/lib" PATH="${PATH}:/opt/amfem/lib/bin" AMFEM_CACHE=/opt/amfem/cache

COPY . /opt/amfem/source
RUN sh /opt/amfem/source/docker/provision.sh

USER amfem
ENV HOME=/home/amfem
WORKDIR /work
ENTRYPOINT ["python3", "-m", "amfem_dolfinx"]
CMD ["--help"]
