"""What ``linbreg demo`` shows, one file a picture. Not a public interface."""
