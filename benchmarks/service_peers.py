"""What the service is measured against: an empty FastAPI route, and an empty RQ job."""

from fastapi import FastAPI

app = FastAPI()


@app.get("/")
async def empty_route():
    return {}


def empty_job():
    return None
