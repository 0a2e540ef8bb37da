"""The numbers behind `impute`. Start reading at `pipeline.py`."""
