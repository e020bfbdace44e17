"""The viewer page and the HTTP API behind ``motiondb serve``. Programs use it over HTTP, so no name here is public."""

from motiondb._lazy import require

for _module in ("fastapi", "python_multipart", "uvicorn"):
    require(_module, "serve")
