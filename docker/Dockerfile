# From the repository's root: docker build -f docker/Dockerfile -t campaign .
FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY campaign campaign
COPY conf conf
RUN python -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir -c constraints.txt . \
    && find /opt/venv -type d -name tests -prune -exec rm -r {} +

FROM python:3.11-slim
COPY --from=build /opt/venv /opt/venv
RUN useradd --create-home --uid 1000 researcher \
    && install -d -o researcher /work/results /home/researcher/.cache
ENV PATH="/opt/venv/bin:$PATH"
USER 1000
WORKDIR /work
CMD ["campaign", "--help"]
