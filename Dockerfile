#   docker build -t rml-darcy .
#   docker run --rm -v "$PWD/runs:/runs" rml-darcy case1
FROM debian:12-slim

# Every compile cache lives under HOME, which any user may write: the container runs as the caller.
ENV HOME=/var/cache/rml-darcy
ENV NUMBA_CACHE_DIR=$HOME/numba
ENV PATH=/opt/rml-darcy/.venv/bin:$PATH
ENV USER=rml-darcy
ENV LANG=C.UTF-8

COPY . /opt/rml-darcy
RUN mkdir -p /runs "$HOME" \
    && PIP_NO_CACHE_DIR=1 /opt/rml-darcy/scripts/setup --no-tests \
    && apt-get clean && rm -rf /var/lib/apt/lists/* \
    && chmod -R a+rwX /runs "$HOME" && chmod -R a+rX /opt/rml-darcy

# Results go to runs/NAME by default, which from here is /runs/NAME.
WORKDIR /
ENTRYPOINT ["/opt/rml-darcy/scripts/docker-entrypoint"]
